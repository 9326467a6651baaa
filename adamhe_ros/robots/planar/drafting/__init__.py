"""Draft a planar robot's settings from the survey of a recording.

`robot.py` leads. `from_streams.py` makes a `Candidate` of each possible sensor. `velocities.py`,
`headings.py` and `positions.py` then check those of one sort against each other, and `track.py`
compares dead reckoning with the positions.
"""

from adamhe_ros.robots.planar.drafting.robot import draft_planar, planar_suitability

__all__ = ["draft_planar", "planar_suitability"]
