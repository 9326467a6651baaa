"""What `adamhe_ros` exports. These names keep working in every release; the rest may change."""

from adamhe_ros.core.arrival.base import ArrivalCost, Prior, Slide
from adamhe_ros.core.bounds import Bounds
from adamhe_ros.core.errors import ConfigurationError, EstimatorWarning
from adamhe_ros.core.estimate import Estimate, Innovation, SmoothedRun, Trajectory
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.core.models.custom import Model, Parameter
from adamhe_ros.core.models.linear import LinearModel
from adamhe_ros.core.noise.levels import NoiseAdaptation
from adamhe_ros.kinds import build_estimator
from adamhe_ros.parameters.files import load_parameters
from adamhe_ros.plants.data_frame import estimate_frame
from adamhe_ros.restart.library import load_state, save_state
from adamhe_ros.robots.planar.model import PlanarModel

__all__ = [
    "ArrivalCost",
    "Bounds",
    "ConfigurationError",
    "Estimate",
    "Estimator",
    "EstimatorWarning",
    "Innovation",
    "LinearModel",
    "Model",
    "NoiseAdaptation",
    "Parameter",
    "PlanarModel",
    "Prior",
    "Slide",
    "SmoothedRun",
    "Trajectory",
    "build_estimator",
    "estimate_frame",
    "load_parameters",
    "load_state",
    "save_state",
]
