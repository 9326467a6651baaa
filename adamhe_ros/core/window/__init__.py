"""Solving one window: its data, its least-squares problem, the solution and the slide.

`stages.py` holds the data. `linearization.py` and `builder.py` make a `Problem` of them, in the
form of `dense/` or `chain/`. `horizon.py` solves it, and moves the oldest stages into the arrival
cost. A *factor* is the Gaussian that stands in for one noise bound, kept as a precision and a
*pull* (precision times mean). The *tension* is how far the data push past a noise bound, in
standard deviations.
"""
