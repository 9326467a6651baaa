"""The one table from `model.type` to a kind of model, and what is built through it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from adamhe_ros.core.estimator import Estimator
from adamhe_ros.fusion.build import estimator_of
from adamhe_ros.fusion.kind import Kind
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.parameters.schema import CUSTOM, Schema
from adamhe_ros.plants.kinds import CustomKind, LinearKind
from adamhe_ros.robots.inertial.kind import InertialKind
from adamhe_ros.robots.planar.kind import PlanarKind
from adamhe_ros.robots.spatial.kind import SpatialKind

KINDS: dict[str, type[Kind]] = {
    "linear": LinearKind,
    "planar": PlanarKind,
    "inertial": InertialKind,
    "spatial": SpatialKind,
    CUSTOM: CustomKind,
}
SCHEMA = Schema({name: kind.keys for name, kind in KINDS.items()})


def make_kind(parameters: Mapping[str, Any] | Parameters) -> Kind:
    """Check a nested dict of parameters, and return its kind of model, ready for one run."""
    p = parameters if isinstance(parameters, Parameters) else Parameters(parameters, SCHEMA)
    return KINDS[p.model_kind](p)


def build_estimator(parameters: Mapping[str, Any] | Parameters) -> Estimator:
    """Return the estimator that a nested dict of parameters describes.

    Raises `ConfigurationError` for an unknown key or an unusable value. A `model.type` or an
    `arrival_cost.method` that names a class is imported here, and at no other time.
    """
    return estimator_of(make_kind(parameters))
