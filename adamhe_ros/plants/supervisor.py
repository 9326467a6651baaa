"""Diagnose the sensors of a linear plant, as far as others measure the same."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from adamhe_ros.core.estimate import Estimate, Innovation, Outcome, with_covariance
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.core.models.linear import LinearModel
from adamhe_ros.diagnosis.diagnosis import SET_ASIDE, Diagnosis
from adamhe_ros.diagnosis.explanations import SLIP, STATED_SLIP
from adamhe_ros.diagnosis.tracks import Event, Subject, Tolerance, Track
from adamhe_ros.fusion.findings import Findings
from adamhe_ros.fusion.supervisor import Supervisor
from adamhe_ros.parameters.sources import Source
from adamhe_ros.sensors.reading import Reading

MODEL_ERRORS = 30.0, 1e3, 1e6  # times the process noise, that are tried
MODEL_DOUBT = 22.0  # by which those are cheaper than on a robot: a plant's model is often wrong
SOUND = Tolerance(0.0, slow_stated=1.0, fading=1e9, limit=3.0)  # sensors may differ by their noise


def plant_subject(estimator: Estimator, sources: Mapping[str, Source]) -> Subject | None:
    """Describe a plant, unless no sensor could be told from an error of its model."""
    model = estimator.model
    if not (isinstance(model, LinearModel) and model.motion and model.sample_time) or model.D.any():
        return None
    sensors = [each for each in sources.values() if not each.is_input]
    rows = {each.name: model.C[model.output_indices(each.channels)] for each in sensors}
    tracks = []
    for source in sensors:
        others = np.vstack([0 * model.C[:1], *(C for e, C in rows.items() if e != source.name)])
        sight, rank = model.observation(source.channels).sight, np.linalg.matrix_rank(others)
        assert sight
        for i, (name, row) in enumerate(zip(source.channels, rows[source.name], strict=True)):
            blamed = source if np.linalg.matrix_rank(np.vstack([others, row])) == rank else None
            tracks.append(
                Track(source.name, blamed, name, "output", sight, (i,), SOUND, (i,), True)
            )
    if len({each.name for each in tracks if each.source}) < 2:
        return None
    Q, period, zeros = estimator.process_covariance, model.sample_time, (0.0,) * len(model.states)
    gained = (model.G @ Q @ model.G.T).diagonal() / period
    slips = [Event(STATED_SLIP, zeros, tuple(factor * gained)) for factor in MODEL_ERRORS]
    return Subject(
        model.motion, Q, period, tracks, events={SLIP: slips}, is_discrete=True, doubt=MODEL_DOUBT
    )


class PlantSupervisor(Supervisor):
    """Gives the estimator each reading as the diagnosis has corrected it."""

    def __init__(
        self, estimator: Estimator, subject: Subject, findings: Findings, corrects: bool
    ) -> None:
        super().__init__(estimator)
        self._diagnosis, self._has_history = Diagnosis(subject, findings, corrects), False

    def measure(self, name: str, seconds: float, reading: Reading) -> Innovation:
        estimator, diagnosis, values = self._estimator, self._diagnosis, list(reading.values)
        R = estimator.sensor(name).covariance
        if self._has_history and (diagnosis.is_lost or diagnosis.is_far_ahead(seconds)):
            self.restart()
        if not self._has_history or len(values) != len(R):
            innovation = estimator.add(name, seconds, values)
            if innovation.channels and innovation.outcome == Outcome.USED and not self._has_history:
                time, x, P = estimator.belief
                diagnosis.begin(time + diagnosis.subject.period / 2, (x, P))
                self._has_history = True
            return innovation
        variances, had_values = R.diagonal().tolist(), any(map(math.isfinite, values))
        diagnosis.history.drive(seconds, estimator.input_over)
        diagnosis.hear(name, seconds, values, variances)
        time, added = diagnosis.correct(name, seconds, values, variances)
        is_aside = had_values and not any(map(math.isfinite, values))
        covariance = R + np.diag(added) if added else None
        innovation = (
            SET_ASIDE if is_aside else estimator.add(name, time, values, covariance=covariance)
        )
        now = estimator.belief.time
        if diagnosis.needs_repair and diagnosis.history.stage_at(now) == diagnosis.history.until:
            estimator.set_state(*diagnosis.repair(now))
        return innovation

    def estimate(self) -> Estimate:
        estimate, spread = self._estimator.estimate(), self._diagnosis.spread
        return (
            estimate if spread is None else with_covariance(estimate, estimate.covariance + spread)
        )

    def restart(self) -> None:
        self._diagnosis.close()
        self._has_history = False
