"""The parameters of robots that go by name, as the vectors that an estimator takes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from adamhe_ros.core.arrays import Array, as_covariance
from adamhe_ros.core.bounds import Bounds, Region
from adamhe_ros.fusion.kind import Noise
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.parameters.schema import listed
from adamhe_ros.sensors.errors import Terms
from adamhe_ros.sensors.quantities import SENSOR_VARIANCES

Variances = Mapping[str, float]


def named_covariance(
    parameters: Parameters, whole: str, named: str, names: Sequence[str], defaults: Variances
) -> Array:
    """Return the covariance `whole`, or the defaults, with the variances under `named` put in."""
    given = parameters.given.get(whole, [defaults[name] for name in names])
    covariance = as_covariance(whole, given, len(names))
    for i, key in enumerate(f"{named}.{name}" for name in names):
        if key in parameters.given:
            covariance[i] = covariance[:, i] = 0.0
            covariance[i, i] = as_covariance(key, parameters[key], 1)[0, 0]
    return covariance


def named_noise(parameters: Parameters, names: Sequence[str], defaults: Variances) -> Noise:
    """Return the process noise of a model that has one for each of these states."""
    whole, named = "noise.process_covariance", "noise.process_variance"
    keys = [f"{named}.{name}" for name in names]
    if whole in parameters.given:
        keys = [key if key in parameters.given else whole for key in keys]
    return Noise(named_covariance(parameters, whole, named, names, defaults), keys)


def defaults_page(
    kind: str, initial: Variances, gained: Variances, channels: Sequence[str], terms: Terms
) -> list[str]:
    """Return the lines of the parameter reference that give a model's defaults by name."""
    lines = [f"## Defaults of the {kind} model", ""]
    lines += ["| State | Initial variance | Variance gained a second |", "|---|---|---|"]
    for name in {**initial, **gained}:
        cells = (f"{each[name]:g}" if name in each else "" for each in (initial, gained))
        lines.append(f"| `{name}` | {' | '.join(cells)} |")
    variances = ", ".join(f"`{name}` {SENSOR_VARIANCES[name]:g}" for name in channels)
    lines += ["", "A position or a heading that the sensors can tell starts unknown.", ""]
    lines += ["A sensor can fuse these quantities. If neither the file nor the message has a"]
    lines += [f"covariance, their variances are: {variances}.", ""]
    return [*lines, f"A sensor can calibrate {listed(terms)}.", ""]


def named_bounds(
    parameters: Parameters, kind: str, entries: Sequence[str], named: Mapping[str, Sequence[str]]
) -> Bounds:
    """Return `bounds.<kind>` on a vector, cut by each named section on some of its entries."""
    bounds = Bounds(**parameters.section(f"bounds.{kind}"))
    region = Region.check(f"bounds.{kind}", bounds, len(entries))
    lower, upper = region.box_lower, region.box_upper
    for name, own in named.items():
        key, at = f"bounds.{name}", [entries.index(each) for each in own]
        box = Region.check(key, Bounds(**parameters.section(key)), len(own))
        lower[at] = np.maximum(lower[at], box.box_lower)
        upper[at] = np.minimum(upper[at], box.box_upper)
    return Bounds(lower, upper, bounds.matrix, bounds.limit)
