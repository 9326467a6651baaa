"""Arrival costs, one file each. A new one is registered by a line in `METHODS`."""

from adamhe_ros.core.arrival.base import ArrivalCost
from adamhe_ros.core.arrival.constant_forgetting import ConstantForgetting
from adamhe_ros.core.arrival.constant_trace import ConstantTrace
from adamhe_ros.core.arrival.fixed import Fixed
from adamhe_ros.core.arrival.full_information import FullInformation
from adamhe_ros.core.arrival.kalman import Kalman
from adamhe_ros.core.arrival.kalman_smoothed import KalmanSmoothed
from adamhe_ros.core.arrival.moment_matching import MomentMatching
from adamhe_ros.core.arrival.state_dependent_forgetting import StateDependentForgetting
from adamhe_ros.core.arrival.variable_forgetting import VariableForgetting

METHODS: dict[str, type[ArrivalCost]] = {
    "moment_matching": MomentMatching,
    "variable_forgetting": VariableForgetting,
    "constant_trace": ConstantTrace,
    "constant_forgetting": ConstantForgetting,
    "state_dependent_forgetting": StateDependentForgetting,
    "kalman": Kalman,
    "kalman_smoothed": KalmanSmoothed,
    "fixed": Fixed,
    "full_information": FullInformation,
}
