"""`model.type: linear`, and a class of the user's own."""

from __future__ import annotations

import dataclasses
from abc import abstractmethod

from adamhe_ros.core.arrays import one_of
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.core.models.base import Dynamics
from adamhe_ros.core.models.custom import Model
from adamhe_ros.core.models.linear import LinearModel
from adamhe_ros.core.models.user.adapter import AdaptedModel
from adamhe_ros.fusion.findings import Findings
from adamhe_ros.fusion.kind import Kind
from adamhe_ros.fusion.supervisor import Supervisor
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.parameters.classes import instantiate
from adamhe_ros.parameters.sources import input_source, sensor_names, sensor_source
from adamhe_ros.plants.decoder import PlantDecoder
from adamhe_ros.plants.keys import CUSTOM_KEYS, LINEAR_KEYS
from adamhe_ros.sensors.decoding.decoder import Decoder


class PlantKind(Kind):
    """A model whose states, outputs and inputs mean nothing to us but their names."""

    def __init__(self, parameters: Parameters) -> None:
        super().__init__(parameters)
        self.model = model = self._make_model(parameters)
        model.check_size_limits()
        sources = [
            sensor_source(parameters, name, model.outputs) for name in sensor_names(parameters)
        ]
        sources += filter(None, [input_source(parameters, model.inputs)])
        self.sources = {source.name: source for source in sources}

    @abstractmethod
    def _make_model(self, p: Parameters) -> Dynamics: ...

    def decoder(self, name: str) -> Decoder:
        return PlantDecoder(self.sources[name], self.model)


class LinearKind(PlantKind):
    """Matrices from the parameters."""

    keys = LINEAR_KEYS

    def _make_model(self, p: Parameters) -> Dynamics:
        names = ("G", "B", "D", "states", "inputs", "outputs", "sample_time", "continuous")
        options = {name: p[f"model.{name}"] for name in names}
        return LinearModel(p.required("model.A"), p.required("model.C"), **options)

    def supervisor(self, estimator: Estimator, findings: Findings) -> Supervisor:
        p = self.parameters
        if len(sensor_names(p)) > 1 and not any(_bounds_noise(name) for name in p.given):
            from adamhe_ros.plants.supervisor import PlantSupervisor, plant_subject

            if subject := plant_subject(estimator, self.sources):
                return PlantSupervisor(estimator, subject, findings, p["diagnosis.correct"])
        return super().supervisor(estimator, findings)


class CustomKind(PlantKind):
    """A class derived from `Model`, which is imported here and at no other time."""

    keys = CUSTOM_KEYS

    def _make_model(self, p: Parameters) -> Dynamics:
        model = instantiate("model.type", p["model.type"], Model)
        model.sample_time = p.given.get("model.sample_time", model.sample_time)
        model.parameters = declared = dict(model.parameters)
        for name in p.children("model.parameters"):
            key = f"model.parameters.{name}"
            changes = p.section(key)
            if changes.get("variance") == 0:  # a fixed parameter does not drift either
                changes.setdefault("drift", 0.0)
            declared[name] = dataclasses.replace(declared[one_of(key, name, declared)], **changes)
        return AdaptedModel(model)


def _bounds_noise(name: str) -> bool:
    """The diagnosis takes noises to be Gaussian, and would mistake a one-sided one for a fault."""
    return "bounds" in name.split(".") and not name.startswith("bounds.state.")
