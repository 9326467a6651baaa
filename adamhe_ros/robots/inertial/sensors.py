"""An inertial model's sensors, as the parameters describe them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from adamhe_ros.core.arrays import as_vector, refuse
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.parameters.sources import sensor_names
from adamhe_ros.robots.sensors import gathered, robot_source
from adamhe_ros.sensors.quantities import ANCHORED, FORCES, PLACES, RATES, SPEEDS
from adamhe_ros.sensors.source import RobotSource

IMU_CHANNELS = (*FORCES, *RATES)


@dataclass(frozen=True)
class InertialSource(RobotSource):
    """A sensor that may be the IMU, which drives the model."""

    def drives(self, channel: str) -> bool:
        return channel in IMU_CHANNELS and "ax" in self.channels

    @property
    def shows_heading(self) -> bool:
        """Whether it can tell the heading in the world, directly or once the robot moves."""
        if self.relative:  # without a yaw of its own, its axes are the world's
            return self.sees("x", "y") and not self.sees("yaw")
        return self.sees("x", "y", "yaw", *ANCHORED)


def inertial_sources(parameters: Parameters, channels: Sequence[str]) -> dict[str, InertialSource]:
    """Return all sensors, by name."""
    if not parameters.children("sensors"):
        raise refuse("sensors", "none", "at least one, such as sensors.gps.fuse: [x, y, z]")
    gathered(parameters, "fuse", tuple(channels))
    return {name: _source(parameters, name) for name in sensor_names(parameters)}


def imu_of(sources: Mapping[str, InertialSource]) -> InertialSource:
    """Return the one that drives the model."""
    found = [each for each in sources.values() if each.sees(*FORCES)]
    if len(found) != 1:
        names = " and ".join(each.name for each in found) or "none"
        expected = f"exactly one IMU, with fuse: [{', '.join(IMU_CHANNELS)}]"
        expected += "" if found else ", or model.type: spatial"
        raise refuse("sensors", f"{names} with accelerations", expected)
    imu = found[0]
    if lacking := [name for name in IMU_CHANNELS if name not in imu.channels]:
        raise refuse(f"{imu.key}.fuse", f"no {', '.join(lacking)}", "all six axes of the IMU")
    if imu.sees(*PLACES, *SPEEDS, *ANCHORED):
        expected = "only accelerations, rates and angles; give the rest a sensor of its own"
        raise refuse(f"{imu.key}.fuse", list(imu.channels), expected)
    return imu


def has_steps(source: InertialSource) -> bool:
    """Tell whether a sensor's poses are in a turned frame, so that only their steps are judged."""
    return source.relative and source.sees("yaw") and source.sees(*PLACES)


def seen_axes(sources: Mapping[str, InertialSource], also_relative: bool = False) -> list[str]:
    """Return those of x, y and z along which some sensor tells the position."""
    usable = [each for each in sources.values() if also_relative or not each.relative]
    return [name for name in PLACES if any(each.sees(name, *ANCHORED) for each in usable)]


def _source(parameters: Parameters, name: str) -> InertialSource:
    source = robot_source(parameters, name)
    key = f"{source.key}.hard_iron"
    own = replace(
        source,
        gravity_removed=parameters[f"{source.key}.gravity_removed"],
        hard_iron=tuple(as_vector(key, parameters[key], 3).tolist()),
        medium=parameters[f"{source.key}.medium"],
    )
    return InertialSource(**vars(own))
