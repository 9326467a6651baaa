"""Decide whether one replay of a plant is clearly better than another, without a truth."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.offline.records import Record
from adamhe_ros.offline.tuning.scoring import Score

TRANSIENT_SHARE = 0.03  # of the records, which are not scored while the estimate settles
FEWEST_PREDICTIONS = 40
LEAST_GAIN = 0.005  # of log-likelihood a measurement, for a change to count
MORE_REJECTED = 0.01  # share of a sensor's messages that may be rejected beyond those at the start
BLOCKS = 20  # over which gains are averaged, since neighbours gain and lose together


class ReplayFigures(NamedTuple):
    """A replay, in a few figures."""

    score: float  # the mean negative log-likelihood of a prediction
    rejected: dict[str, float]  # share, by sensor
    residual_ratios: dict[str, float]  # by sensor: size of its residuals over the predicted one


class ReplayJudge:
    """Scores the measurements that the user's own file predicts, each from those before it."""

    def __init__(self, records: Sequence[Record], start: Score) -> None:
        self.start, self._source_of_record = start, np.array([record.source for record in records])
        self.is_scored = np.isfinite(start.costs)
        self.is_scored[: math.ceil(len(records) * TRANSIENT_SHARE)] = False
        if (count := int(self.is_scored.sum())) < FEWEST_PREDICTIONS:
            raise RecordingError(
                f"too few usable measurements to tune on: {count}, of at least "
                f"{FEWEST_PREDICTIONS}; run `adamhe replay` to see why the others are not used"
            )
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
            e for e, share in figures.rejected.items() if share - before.get(e, 1.0) > MORE_REJECTED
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
