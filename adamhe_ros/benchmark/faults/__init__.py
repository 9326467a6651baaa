"""Faults of sensors and settings, and whether each is ridden out, named or silently wrong.

`catalogue.py` lists the faults. Each changes a `Scene` of one of the `setups.py`, by
`sensor_faults.py` or `events.py`. `runs.py` plays a scene, and `judge.py` gives the verdict.
"""
