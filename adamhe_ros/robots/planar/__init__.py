"""A robot on a plane: `model.type: planar`.

`kind.py` is the entry, and the mathematics is in `model.py`. `supervisor.py` passes each reading to
the estimator, as the diagnosis has corrected it. `subject.py` describes the robot to the diagnosis.
"""
