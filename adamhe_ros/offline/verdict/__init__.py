"""Judge a parameter file on a recording, without a ground truth.

An *absolute* sensor tells where the robot is. `hiding.py` replays the recording with stretches of
those sensors hidden, and predicts what they said. `alone.py` predicts the same from each sensor's
own earlier readings. `verdict.py` compares the two, and puts that into words.
"""

from adamhe_ros.offline.verdict.verdict import Verdict, first_verdict, judge

__all__ = ["Verdict", "first_verdict", "judge"]
