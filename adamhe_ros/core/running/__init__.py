"""Running in time: checking what arrives, predicting, gating, and when to solve or restart.

`tracker.py` leads. Its *belief* is the newest state's mean and covariance, which Kalman steps keep
up to date between solves. To *relock* is to start again from a sensor that kept being rejected.

A measurement is checked (`intake.py`), compared with its prediction (`screening.py`), and used or
rejected (`gating.py`).
"""
