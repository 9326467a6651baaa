"""The mathematics, with a place for each term of the paper's problem.

- f and h, the model: `models/`
- the arrival cost on the first state: `arrival/`
- the costs of the noises w and v: `noise/`
- the constraints: `bounds.py`
- one window's problem and its solution: `window/`, with `solvers/` for the QP
- the horizon moving on as data arrive: `running/`, behind `estimator.py`
"""
