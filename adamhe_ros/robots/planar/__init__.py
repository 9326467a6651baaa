"""A robot on a plane: `model.type: planar`.

`kind.py` is the entry. The mathematics is in `model.py` and `observation.py`. A message becomes a
reading in `decoder.py`. `supervisor.py` has it checked (`checks/`), and passes it to the estimator
through `feed.py`, or through `pose_corrector.py` if it measures the pose.
"""
