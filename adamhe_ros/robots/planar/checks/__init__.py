"""Decide who is wrong when a planar robot's sensors disagree, and say so.

A *witness* is one quantity as one sensor measures it: a speed, a turn or a position. Its recent
history is a `Signal`. The checks compare witnesses with each other, and `cross_check.py` runs them.

- Faults that come and go: `conflicts.py`, `frozen.py`, `compass.py`, `straight_driving.py`.
- Wrong settings: `ratios.py`, `track.py`, `speed_offset.py`, `delay.py`, `message_checks.py`.
  `advice.py` writes the setting that corrects each.
- A sensor of the pose against the estimate itself: `disputes.py`.

A sensor that is *set aside* is still compared with the others, but is not fused.
"""
