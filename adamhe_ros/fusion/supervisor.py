"""The last step before the estimator, where a kind of model adds what it knows of its sensors."""

import math

from adamhe_ros.core.arrays import Array, refuse
from adamhe_ros.core.estimate import Estimate, Innovation
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.fusion.body import Pose
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.sensors.reading import Reading


class Supervisor:
    """Gives every reading to the estimator as it is."""

    pause_ends = math.inf  # the time of the next estimate that no reading has called for

    def __init__(self, estimator: Estimator) -> None:
        self._estimator = estimator

    def measure(self, name: str, seconds: float, reading: Reading) -> Innovation:
        """Take a sensor's reading, at the estimator's time, and return what became of it."""
        return self._estimator.add(name, seconds, reading.values)

    def has_news(self) -> bool:
        """Tell whether the last reading calls for an estimate. Not every sample of an IMU does."""
        return True

    def estimate(self) -> Estimate:
        """Return the estimate at the newest stamp, for output alone."""
        return self._estimator.estimate()

    def estimate_in_pause(self) -> Estimate:
        """Return the estimate at `pause_ends`, which a reading has passed, and move that on."""
        return self.predict(self.pause_ends)

    def predict(self, seconds: float) -> Estimate:
        """Return the estimate carried on to a later time, for output alone."""
        # An empty plan says that the inputs that lie ahead are real.
        return self._estimator.predict(seconds, {})

    def is_within_stage(self) -> bool:
        """Tell whether the last reading was a rate that only adds to the present stage."""
        return False

    def least_variances(self) -> Array | None:
        """Return the states' variances from errors that the model lacks, so smoothing keeps."""
        return None

    def why_unreliable(self) -> str:
        """Return why the estimate is not to be relied on yet, or nothing."""
        return ""

    def retune(self, parameters: Parameters) -> None:
        """Take the parameters that can change while running."""

    def restart(self) -> None:
        """Forget the readings so far, since the estimator has been reset."""

    def set_state(self, state: Array, covariance: Array) -> None:
        """Start from this in place of the initial prior, as after a restart of the node."""
        self._estimator.set_state(state, covariance)

    def set_pose(self, pose: Pose) -> None:
        """Put a robot at a pose. A variance of zero means that it is exact."""
        raise refuse("set_pose", "a model that cannot be put at a pose", "a robot")
