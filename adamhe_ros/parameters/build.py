"""Build an estimator from parameters, and tune one that runs."""

from __future__ import annotations

import dataclasses
import importlib
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from adamhe_ros.core.arrays import as_covariance, one_of, refuse
from adamhe_ros.core.arrival import METHODS
from adamhe_ros.core.arrival.base import ArrivalCost
from adamhe_ros.core.bounds import Bounds
from adamhe_ros.core.errors import ConfigurationError
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.core.models.adapter import AdaptedModel
from adamhe_ros.core.models.base import Dynamics
from adamhe_ros.core.models.custom import Model
from adamhe_ros.core.models.linear import LinearModel
from adamhe_ros.core.models.planar import PlanarModel
from adamhe_ros.core.noise.levels import NoiseAdaptation
from adamhe_ros.core.noise.sensor import DEFAULT_SENSOR
from adamhe_ros.parameters import planar
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.parameters.sources import Source, sensor_names, sensor_source

T = TypeVar("T")


def build_estimator(parameters: Mapping[str, Any] | Parameters) -> Estimator:
    """Return the estimator that a nested dict of parameters describes.

    Raises `ConfigurationError` for an unknown key or an unusable value. A `model.type` or an
    `arrival_cost.method` that names a class is imported here, and at no other time.
    """
    p = parameters if isinstance(parameters, Parameters) else Parameters(parameters)
    model = _model(p)
    bounds = {
        kind: Bounds(**p.section(f"bounds.{kind}"))
        for kind in ("state", "process_noise", "measurement_noise")
    }
    prior = {
        f"initial_{name}": p.given.get(f"initial.{name}", default)
        for name, default in (("state", 0.0), ("covariance", 1.0))
    }
    if isinstance(model, PlanarModel):
        prior = planar.planar_prior(p, model)
        for kind in planar.NAMED_BOUNDS:
            bounds[kind] = planar.planar_bounds(p, model, kind, bounds[kind])
    adaptation = NoiseAdaptation(**p.section("noise.adaptation"))
    estimator = Estimator(
        model,
        process_covariance=process_covariance(p, model),
        **prior,
        horizon=p["horizon"],
        arrival_cost=_arrival_cost(p),
        safeguard=p["arrival_cost.safeguard"],
        state_bounds=bounds["state"],
        process_noise_bounds=bounds["process_noise"],
        measurement_noise_bounds=bounds["measurement_noise"],
        noise_adaptation=adaptation if p["noise.adaptive"] else None,
        solver=p["solver"],
        stage_period=_stage_period(p, model),
        max_iterations=p["max_iterations"],
    )
    set_sensors(estimator, p)
    return estimator


def set_sensors(estimator: Estimator, p: Parameters) -> None:
    """Give an estimator the sensors of the parameters, or their new tuning."""
    model, names = estimator.model, sensor_names(p)
    if len(names) > 1 and not (model.is_continuous or model.sample_time):
        raise refuse(
            "model.sample_time", "nothing", "one, to line up the stamps of several sensors"
        )
    if DEFAULT_SENSOR not in names and (R := p["noise.measurement_covariance"]) is not None:
        R = as_covariance("noise.measurement_covariance", R, len(model.outputs))
        estimator.set_sensor(DEFAULT_SENSOR, model.outputs, R)
    for name in names:
        source = sensor_source(p, name, model.outputs)
        options = {
            key: p[f"{source.key}.{key}"] for key in ("loss", "loss_scale", "gate", "relock_after")
        }
        if options["relock_after"] < 0:
            raise refuse(f"{source.key}.relock_after", options["relock_after"], "zero or more")
        if box := p.section(f"{source.key}.bounds"):
            options["bounds"] = Bounds(**box)
        if isinstance(model, PlanarModel):
            options |= {
                "position": source.position,
                "calibrate": p[f"{source.key}.calibrate"] or (),
            }
        try:
            covariance = sensor_covariance(p, source, model)
            estimator.set_sensor(name, source.channels, covariance, **options)
        except ConfigurationError as error:  # the core cannot know whose `fuse` it was
            if str(error).startswith(("fuse", "calibrate")):
                raise ConfigurationError(f"{source.key}.{error}") from None
            raise


def process_covariance(p: Parameters, model: Dynamics) -> Any:
    """Return Q over the model's own noises."""
    if isinstance(model, PlanarModel):
        return planar.planar_process_covariance(p, model)
    return p.required("noise.process_covariance")


def sensor_covariance(p: Parameters, source: Source, model: Dynamics) -> Any:
    """Return a sensor's own noise, or else its part of `noise.measurement_covariance`."""
    key = f"{source.key}.covariance"
    if key in p.given:
        return as_covariance(key, p[key], len(source.channels))
    R = p["noise.measurement_covariance"]
    if isinstance(model, PlanarModel) and (R is None or "range" in source.channels):
        return np.diag(planar.default_sensor_covariance(source.channels))
    R = as_covariance(
        "noise.measurement_covariance",
        p.required("noise.measurement_covariance"),
        len(model.outputs),
    )
    rows = model.output_indices(source.channels)
    return R[np.ix_(rows, rows)]


def _model(p: Parameters) -> Dynamics:
    if p.model_kind == "planar":
        return planar.planar_model(p)
    if p.model_kind == "linear":
        names = ("G", "B", "states", "inputs", "outputs", "sample_time", "continuous")
        options = {name: p[f"model.{name}"] for name in names}
        return LinearModel(p.required("model.A"), p.required("model.C"), **options)
    model = _instantiate("model.type", p["model.type"], Model)
    model.sample_time = p.given.get("model.sample_time", model.sample_time)
    model.parameters = declared = dict(model.parameters)
    for name in p.children("model.parameters"):
        key = f"model.parameters.{name}"
        changes = p.section(key)
        if changes.get("variance") == 0:  # a fixed parameter does not drift either
            changes.setdefault("drift", 0.0)
        declared[name] = dataclasses.replace(declared[one_of(key, name, declared)], **changes)
    return AdaptedModel(model)


def _arrival_cost(p: Parameters) -> ArrivalCost:
    methods = {name: kind(**p.section(f"arrival_cost.{name}")) for name, kind in METHODS.items()}
    method = p["arrival_cost.method"]
    if ":" in method:
        return _instantiate("arrival_cost.method", method, ArrivalCost)  # type: ignore[type-abstract]
    return methods[one_of("arrival_cost.method", method, methods)]


def _stage_period(p: Parameters, model: Dynamics) -> float:
    if (given := p["stage_period"]) is not None:
        return float(given)
    if isinstance(model, PlanarModel):
        return model.sample_time
    return 0.0 if len(sensor_names(p)) == 1 else (model.sample_time or 0.1) / 2


def _instantiate(key: str, path: str, base: type[T]) -> T:
    """Import `package.module:Class`, and call it only if it derives from `base`."""
    module, _, name = path.partition(":")
    try:
        kind = getattr(importlib.import_module(module), name)
        if isinstance(kind, type) and issubclass(kind, base):
            return kind()
    except Exception as error:  # anything can happen in a user's module
        found = f"{path}, which raised {type(error).__name__}: {error}"
        raise ConfigurationError(
            f"{key}: found {found}; expected package.module:Class, importable from PYTHONPATH"
        ) from error
    raise refuse(key, path, f"a class derived from adamhe_ros.{base.__name__}")
