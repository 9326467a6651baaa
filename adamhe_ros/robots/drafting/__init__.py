"""Draft any robot's settings from the survey of a recording.

`robot.py` leads. `streams.py` makes a `Candidate` of each possible sensor, and `model.py` chooses
the model. Names are only hints: each sensor is then checked against the others.

- `velocities.py`, `headings.py` and `positions.py` compare those of one sort.
- `track.py` fits dead reckoning to the positions, and `strapdown.py` fits an IMU to them.
- `ranges.py` gives ranges a track, so that they can serve as positions.
"""

from adamhe_ros.robots.drafting.robot import draft_robot

__all__ = ["draft_robot"]
