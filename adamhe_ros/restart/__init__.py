"""Go on after a restart. Start at `state_file.py`, whose format is in docs/reference/state.md.

`library.py` saves and loads a bare estimator. For a fusion, `keeper.py` owns the file, `fitting.py`
decides what of it suits the settings, and `pause.py` what is still known after the pause.
"""
