"""Running in time: checking what arrives, predicting, gating, and when to solve or restart.

`tracker.py` leads, and `timekeeper.py` keeps its window up with time. Its *belief* is the newest
state's mean and covariance, which Kalman steps keep up to date between solves. To *relock* is to
start again from a sensor that kept being rejected (`recovery.py`, `restarts.py`). A window that
Gauss-Newton cannot solve goes to `ensemble.py`.

`run.py` stands before it, and keeps copies of it while data are in doubt: from before a *leap*
ahead in time (`leaps.py`), and as a *rival* that has other inputs (`rival.py`).

A measurement is checked (`intake.py`), compared with its prediction (`screening.py`), and used or
rejected (`gating.py`). What the estimate leaves of it shows inputs that are wrong (`misfit.py`).
"""
