"""Fit the noises and the structure of a model to a recording, without a truth.

`tune.py` runs the rounds. Each replays the recording (`scoring.py`), fits that run and proposes
new parameters (`proposals.py`). The last proposal is kept only as far as it predicts the
measurements better than the user's file does (`keeping.py`).
"""
