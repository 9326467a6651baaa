"""Decide whether one replay is clearly better than another, without a truth."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.offline.records import Record
from adamhe_ros.offline.tuning.scoring import Score

TRANSIENT_SHARE = 0.03  # of the records, which are not scored while the estimate settles
FEWEST_PREDICTIONS = 40
LEAST_GAIN = 0.005  # of log-likelihood a measurement, for a change to count
# The share of a sensor's messages that may be rejected beyond those at the start. A sensor of the
# position may well have that many outliers.
MORE_REJECTED, MORE_POSITIONS_REJECTED = 0.01, 0.05
BLOCKS = 20  # over which gains are averaged, since neighbours gain and lose together


class ReplayFigures(NamedTuple):
    """A replay, in a few figures."""

    score: float  # the mean negative log-likelihood of a prediction
    rejected: dict[str, float]  # share, by sensor
    residual_ratios: dict[str, float]  # by sensor: size of its residuals over the predicted one


class ReplayJudge:
    """Scores the measurements that the user's own file predicts.

    On a robot that has sensors of its position, those alone are scored. Velocities are predicted
    best by smoothing them, which makes their integral lag, and they would outvote the positions.
    """

    def __init__(self, fusion: Fusion, records: Sequence[Record], start: Score) -> None:
        self.start, self._source_of_record = start, np.array([record.source for record in records])
        self.is_scored = np.isfinite(start.costs)
        self.is_scored[: math.ceil(len(records) * TRANSIENT_SHARE)] = False
        if (count := int(self.is_scored.sum())) < FEWEST_PREDICTIONS:
            raise RecordingError(
                f"too few usable measurements to tune on: {count}, of at least "
                f"{FEWEST_PREDICTIONS}; run `adamhe replay` to see why the others are not used"
            )
        self._position_sensors = fusion.kind.position_sensors
        is_position = self.is_scored & np.isin(self._source_of_record, self._position_sensors)
        if is_position.sum() >= FEWEST_PREDICTIONS:
            self.is_scored = is_position
        self.scored_sensors: list[str] = np.unique(self._source_of_record[self.is_scored]).tolist()

    def figures(self, score: Score) -> ReplayFigures:
        """Return the figures of a replay of all records."""
        rejected, ratios = {}, {}
        for name in np.unique(self._source_of_record[np.isfinite(score.distances)]).tolist():
            rejected[name] = float(score.is_rejected[self._source_of_record == name].mean())
            ratios[name] = math.sqrt(np.nanmedian(score.distances[self._source_of_record == name]))
        return ReplayFigures(float(self.costs(score).mean()), rejected, ratios)

    def costs(self, score: Score) -> Array:
        """Return the scored measurements' costs, in a replay of the first records or of all."""
        return score.costs_like(self.start, self.is_scored)

    def prefers(self, score: Score) -> bool:
        """Tell whether a replay predicts clearly better than the start, and rejects no more."""
        predicts_better = beats(self.costs(score), self.costs(self.start))
        return predicts_better and not self.rejected_more(self.figures(score))

    def rejected_more(self, figures: ReplayFigures) -> list[str]:
        """Return the sensors of which a replay rejects notably more than the start does."""
        before = self.figures(self.start).rejected
        return [
            name
            for name, share in figures.rejected.items()
            if share - before.get(name, 1.0)
            > (MORE_POSITIONS_REJECTED if name in self._position_sensors else MORE_REJECTED)
        ]


def beats(costs: Array, others: Array, least: float = LEAST_GAIN) -> bool:
    """Tell whether the same measurements cost less, by `least` on average, and steadily.

    Steadily is by more than two standard errors, or in most blocks.
    """
    gains = np.array(
        [each.mean() for each in np.array_split(others - costs, min(BLOCKS, len(costs)))]
    )
    is_steady = gains.mean() > 2 * gains.std() / math.sqrt(len(gains)) or np.median(gains) > least
    return bool(np.isfinite(costs).all() and gains.mean() > least and is_steady)
