"""What the kinds of robot share: their sensors, how those are read, and their frames."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np

from adamhe_ros.fusion.kind import SHARED_NOISE, Calibration, Kind, Noise
from adamhe_ros.fusion.tunable import Tunable
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.parameters.sources import Source
from adamhe_ros.robots.differential import with_differences
from adamhe_ros.robots.frame_names import Frames
from adamhe_ros.robots.own_axes import turned_settings
from adamhe_ros.robots.states import along_axes
from adamhe_ros.sensors.decoding.decoder import Decoder
from adamhe_ros.sensors.decoding.robot import RobotDecoder
from adamhe_ros.sensors.decoding.wheels import WheelDecoder
from adamhe_ros.sensors.errors import MAX_ANCHORS, Terms, error_units
from adamhe_ros.sensors.geometry.geodesy import LocalFrame
from adamhe_ros.sensors.quantities import ANCHORED, CHANNEL_UNITS, SENSOR_VARIANCES
from adamhe_ros.sensors.reading import Reading
from adamhe_ros.sensors.source import RobotSource


class RobotKind(Kind):
    """A kind of robot adds its motion, and how it finds its start."""

    channels: Sequence[str]  # that its sensors can fuse
    error_terms: Terms
    free_rates: Sequence[str] = ()  # that change at random, besides those that a sensor fuses
    sources: Mapping[str, RobotSource]

    def __init__(self, parameters: Parameters) -> None:
        derived = turned_settings(parameters, self.channels)
        super().__init__(p := parameters.changed(derived))
        self.derived = derived
        self._build(p)
        errors = error_units(self.error_terms, self.model.states)
        self.units = {**CHANNEL_UNITS, **self.units, **errors}
        self.frames = Frames(p, self.sources)
        self.earth = self._frame = LocalFrame(
            p["datum"], is_spatial="z" in self.channels, heading=p["datum_heading"]
        )

    @abstractmethod
    def _build(self, parameters: Parameters) -> None:
        """Set `sources`, `model` and `body`."""

    @property
    def calibrations(self) -> dict[str, Calibration]:
        imus = [name for name, each in self.sources.items() if each.sees("ax", "ay")]
        biases = *along_axes("accelerometer_bias"), *along_axes("gyro_bias")
        found = {
            e: Calibration(imus, f"initial.calibration.{e}" * bool(self.driver)) for e in biases
        }
        for source in self.sources.values():
            for term, name in source.errors.items():
                states = self.error_terms[term].states(name, MAX_ANCHORS)
                key = f"initial.calibration.{name}" * (len(states) == 1)
                found |= dict.fromkeys(states, Calibration([source.name], key))
        return {name: found[name] for name in self.model.states if name in found}

    @property
    def world_frame(self) -> str:
        return self.frames.world

    def sensor_noise(self, parameters: Parameters, source: Source) -> Noise:
        key, given = f"{source.key}.covariance", parameters.given
        if key in given or (SHARED_NOISE in given and set(source.channels).isdisjoint(ANCHORED)):
            R = super().sensor_noise(parameters, source).covariance
        else:
            R = np.diag([SENSOR_VARIANCES[name] for name in source.channels])
        return Noise(R, [key] * len(R))

    def tunable(self, readings: Mapping[str, Sequence[Reading]]) -> Tunable:
        from adamhe_ros.robots.tuning.tunable import RobotTunable  # which no node needs

        return RobotTunable(self, readings)

    def decoder(self, name: str) -> Decoder:
        source, gravity = self.sources[name], self.parameters["model.gravity"]
        if source.wheels:
            return WheelDecoder(source, source.wheels)
        return with_differences(RobotDecoder(source, self._frame, gravity), self, source)
