"""Solving one window: its data, its least-squares problem, the solution and the slide.

`stages.py` holds the data, in the tables of `records.py`. `linearization.py` and `problem.py` load
them into the kernel, `solving.py` solves, and `horizon.py` moves the oldest stages into the arrival
cost. A *factor* is the Gaussian that stands in for one noise bound, kept as a precision and a
*pull* (precision times mean). The *tension* is how far the data push past a noise bound, in
standard deviations.
"""
