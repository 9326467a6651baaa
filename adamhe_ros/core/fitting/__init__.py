"""Find the noises, tails and delays under which a whole run is most probable.

`unknowns.py` names what may change. `run.py` cuts the run into stretches that fit in memory, and
`stretch.py` smooths one under a guess. `slopes.py` gives the derivatives of its likelihood, from
which `search.py` takes Newton steps. `summary.py` keeps what the tuner asks about afterwards.
"""
