"""What the rest of the package asks of a kind of model, without asking which kind it is."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from adamhe_ros.core.arrays import Array, as_covariance
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.core.models.base import Dynamics
from adamhe_ros.fusion.body import Body, Earth
from adamhe_ros.fusion.findings import Findings
from adamhe_ros.fusion.supervisor import Supervisor
from adamhe_ros.fusion.tunable import Tunable
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.parameters.schema import Key
from adamhe_ros.parameters.sources import Source
from adamhe_ros.sensors.decoding.decoder import Decoder
from adamhe_ros.sensors.reading import Reading

SHARED_NOISE = "noise.measurement_covariance"


class Noise(NamedTuple):
    """A covariance, and for each of its variances the parameter that sets it."""

    covariance: Array
    keys: Sequence[str]
    are_deviations: bool = False  # whether those parameters hold the variances' roots


class Calibration(NamedTuple):
    """A state that is worth keeping from one run to the next."""

    sensors: Sequence[str]  # whose settings it rests on
    key: str  # the parameter that gives its first value, if there is one


class Kind(ABC):
    """One `model.type`, set up from one set of parameters. It serves one run."""

    keys: ClassVar[Sequence[Key]]  # the parameters that it adds to the schema
    reference: ClassVar[Sequence[str]] = ()  # the lines that it adds to their reference page
    units: Mapping[str, str] = {}  # of states and outputs, where it knows them

    model: Dynamics
    sources: Mapping[str, Source]  # the sensors, then any input
    driver = ""  # the sensor whose samples move the model, for which the others wait
    rates: ClassVar[Sequence[str]] = ()  # the channels that it integrates; see `Intervals`
    body: Body | None = None  # only a robot has one; its keys then include `OUTPUT_KEYS`
    earth: Earth | None = None  # for a robot that can use fixes

    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters
        self.derived: dict[str, Any] = {}  # those that it has changed, which a tuning must keep

    def estimator_arguments(self) -> dict[str, Any]:
        """Return those arguments of `Estimator` that it decides: prior, bounds and stage period."""
        given = self.parameters.given
        is_lone = sum(not source.is_input for source in self.sources.values()) == 1
        return {
            "initial_state": given.get("initial.state", 0.0),
            "initial_covariance": given.get("initial.covariance", 1.0),
            "stage_period": 0.0 if is_lone else (self.model.sample_time or 0.1) / 2,
        }

    def process_noise(self, parameters: Parameters) -> Noise:
        """Return Q over the model's own noises. The parameters may have been retuned."""
        key = "noise.process_covariance"
        size = len(self.model.noises) - len(self.model.constants.drifts)
        return Noise(as_covariance(key, parameters.required(key), size), [key] * size)

    def sensor_noise(self, parameters: Parameters, source: Source) -> Noise:
        """Return a sensor's own R, or else its part of `noise.measurement_covariance`."""
        key, size = f"{source.key}.covariance", len(source.channels)
        if key in parameters.given:
            return Noise(as_covariance(key, parameters[key], size), [key] * size)
        R = as_covariance(SHARED_NOISE, parameters.required(SHARED_NOISE), len(self.model.outputs))
        rows = self.model.output_indices(source.channels)
        return Noise(R[np.ix_(rows, rows)], [SHARED_NOISE] * size)

    def tunable(self, readings: Mapping[str, Sequence[Reading]]) -> Tunable:
        """Return what a tuning may change, given each source's readings."""
        return Tunable()

    @property
    def calibrations(self) -> dict[str, Calibration]:
        """By their states' names."""
        names = self.model.states[len(self.model.states) - self.model.slow_states :]
        return {e: Calibration(list(self.sources), f"model.parameters.{e}.value") for e in names}

    @property
    def position_sensors(self) -> list[str]:
        """The sensors that tell a robot where it is. A tuning is scored by these alone."""
        body, sensors = self.body, [each for each in self.sources.values() if not each.is_input]
        return [each.name for each in sensors if body and body.is_located_by(each)]

    @property
    def world_frame(self) -> str:
        """The frame of a robot's estimate. If it is not given, a first message may change it."""
        p = self.parameters
        return str(p["output.world_frame"] or p["output.odom_frame"]).lstrip("/")

    def is_fixed(self, parameter: str) -> bool:
        """Tell whether a parameter that the schema calls live is built into this model."""
        return False

    @abstractmethod
    def decoder(self, name: str) -> Decoder:
        """Return what turns a source's messages and rows into readings."""

    def supervisor(self, estimator: Estimator, findings: Findings) -> Supervisor:
        """Return what gives the readings to an estimator that has had no data yet."""
        return Supervisor(estimator)
