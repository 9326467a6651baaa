"""Build the estimator of a kind of model, and tune one that runs."""

from __future__ import annotations

from typing import Any

from adamhe_ros.core.arrays import as_covariance, one_of, refuse
from adamhe_ros.core.arrival import METHODS
from adamhe_ros.core.arrival.base import ArrivalCost
from adamhe_ros.core.bounds import Bounds
from adamhe_ros.core.errors import ConfigurationError
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.core.noise.levels import NoiseAdaptation
from adamhe_ros.core.noise.sensor import DEFAULT_SENSOR
from adamhe_ros.fusion.kind import Kind
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.parameters.classes import instantiate


def estimator_of(kind: Kind) -> Estimator:
    """Return a new estimator, with its sensors."""
    p = kind.parameters
    arguments: dict[str, Any] = {
        f"{name}_bounds": Bounds(**p.section(f"bounds.{name}"))
        for name in ("state", "process_noise", "measurement_noise")
    } | kind.estimator_arguments()
    if p["stage_period"] is not None:
        arguments["stage_period"] = p["stage_period"]
    adaptation = _adaptation(p, "noise")
    estimator = Estimator(
        kind.model,
        process_covariance=kind.process_noise(p).covariance,
        horizon=p["horizon"],
        arrival_cost=_arrival_cost(p),
        safeguard=p["arrival_cost.safeguard"],
        noise_adaptation=adaptation,
        solver=p["solver"],
        max_iterations=p["max_iterations"],
        **arguments,
    )
    _set_sensors(estimator, kind, p)
    return estimator


def retune_estimator(estimator: Estimator, kind: Kind, p: Parameters) -> None:
    """Give an estimator the noises, losses and gates of these parameters."""
    estimator.set_process_covariance(kind.process_noise(p).covariance)
    _set_sensors(estimator, kind, p)


def _adaptation(p: Parameters, owner: str) -> NoiseAdaptation | None:
    """Return what the user has said of a noise's level: that it changes, or that it is known."""
    key = f"{owner}.adaptation"
    adaptation = NoiseAdaptation(**p.section(key), key=key)
    return adaptation if p[f"{owner}.adaptive"] or adaptation.is_fixed else None


def _set_sensors(estimator: Estimator, kind: Kind, p: Parameters) -> None:
    model, sensors = kind.model, [each for each in kind.sources.values() if not each.is_input]
    if len(sensors) > 1 and not (model.is_continuous or model.sample_time):
        raise refuse(
            "model.sample_time", "nothing", "one, to line up the stamps of several sensors"
        )
    if DEFAULT_SENSOR not in kind.sources and (R := p["noise.measurement_covariance"]) is not None:
        R = as_covariance("noise.measurement_covariance", R, len(model.outputs))
        estimator.set_sensor(DEFAULT_SENSOR, model.outputs, R)
    for source in sensors:
        options = {
            key: p[f"{source.key}.{key}"] for key in ("loss", "loss_scale", "gate", "relock_after")
        }
        if options["relock_after"] < 0:
            raise refuse(f"{source.key}.relock_after", options["relock_after"], "zero or more")
        if box := p.section(f"{source.key}.bounds"):
            options["bounds"] = Bounds(**box)
        options["noise_adaptation"] = _adaptation(p, source.key)
        try:
            R = kind.sensor_noise(p, source).covariance
            estimator.set_sensor(source.name, source.channels, R, **options, **source.options)
        except ConfigurationError as error:  # the core cannot know whose `fuse` it was
            if str(error).startswith(("fuse", "calibrate")):
                raise ConfigurationError(f"{source.key}.{error}") from None
            raise


def _arrival_cost(p: Parameters) -> ArrivalCost:
    methods = {name: kind(**p.section(f"arrival_cost.{name}")) for name, kind in METHODS.items()}
    method = p["arrival_cost.method"]
    if ":" in method:
        return instantiate("arrival_cost.method", method, ArrivalCost)  # type: ignore[type-abstract]
    return methods[one_of("arrival_cost.method", method, methods)]
