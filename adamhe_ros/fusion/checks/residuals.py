"""Residuals that are too large, or that lie to one side."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping

import numpy as np

from adamhe_ros.core.arrays import LARGEST_VALUE, Array
from adamhe_ros.core.estimate import Innovation, Outcome
from adamhe_ros.fusion.checks.wording import amount
from adamhe_ros.fusion.findings import Finding, Findings, Symptom
from adamhe_ros.parameters.sources import Source

WINDOW, FEWEST, STRIDE = 200, 30, 25  # residuals: kept, needed, and between two judgements
SPACING = 0.05  # seconds between those that are kept, so that a fast sensor's span 10 s too
WARM_UP_SECONDS = 5.0
TOO_LARGE = 1.5  # median size, over the predicted one
BIAS = 0.8  # mean, over the spread and over the predicted deviation
WANDER = 3.0  # the latter, for an error that wanders, as that of a GPS does
CLEAR = 6.0  # standard errors by which either must differ from what is expected
RELEASE = 0.85  # share of a limit under which a finding ends


def expected_median(channels: Array) -> Array:
    """Return the median of a chi-squared distribution, as Wilson and Hilferty approximate it."""
    return channels * (1 - 2 / (9 * channels)) ** 3


class ResidualCheck:
    """Judges a sample of a sensor's recent residuals."""

    def __init__(self, source: Source, findings: Findings, units: Mapping[str, str]) -> None:
        self._source, self._findings, self._units = source, findings, units
        self._subject = Symptom(source.name, "residuals")
        self._window: deque[Innovation] = deque(maxlen=WINDOW)
        self._next, self._new = 0.0, 0
        self._ratios = self._judgements = 0.0  # summed while they are too large
        self._is_open = False
        self._earlier: Finding | None = None  # of a stretch that has ended
        self._latest: Finding | None = None

    def add(self, innovation: Innovation) -> bool:
        """Take a message that was compared with a prediction. Tell whether to `judge` now."""
        now = self._findings.elapsed
        if now < self._next and len(self._window) == WINDOW:
            return False
        self._window.append(innovation)
        self._next, self._new = now + SPACING, self._new + 1
        return self._new >= STRIDE and now >= WARM_UP_SECONDS

    def judge(self) -> None:
        """Begin or end the finding."""
        self._new = 0
        if len(self._window) < FEWEST:
            return
        slack, name = RELEASE if self._is_open else 1.0, self._source.name
        if text := self._bias(slack) or self._excess(slack):
            self._is_open, self._latest = True, Finding(text, True, (name,))
            self._findings.begin(self._subject, self._latest)
        elif self._is_open:
            self._is_open, self._earlier = False, self._latest
            self._findings.end(self._subject)

    def retract(self) -> None:
        """Forget the recent residuals and what they showed, since a better finding explains it."""
        self._window.clear()
        self._new = 0
        if self._is_open and self._earlier:
            self._findings.end(self._subject)
            self._findings.reword(self._subject, self._earlier)
        elif self._is_open:
            self._findings.withdraw(self._subject)
        self._is_open = False

    def _excess(self, slack: float) -> str:
        distances, channels = np.array([(e.squared_distance, e.channels) for e in self._window]).T
        ratio = math.sqrt(np.median(distances / expected_median(channels)))
        if ratio * self._unsteady_share() <= slack * max(
            TOO_LARGE, 1 + CLEAR / math.sqrt(len(distances))
        ):
            return ""
        self._ratios, self._judgements = self._ratios + ratio, self._judgements + 1
        return (
            f"{self._source.name} residuals are {amount(round(self._ratios / self._judgements, 1))}"
            " times what the configured noise predicts: a noise is set too low, or the model is "
            "wrong. Try adamhe tune."
        )

    def _unsteady_share(self) -> float:
        """Return the share of the residuals' size that no wandering error accounts for."""
        at = [i for i, name in enumerate(self._source.channels) if self._source.wanders(name)]
        if not at:
            return 1.0
        residuals = np.array([each.residual for each in self._window])[:, at]
        residuals = np.where(np.abs(residuals) < LARGEST_VALUE, residuals, 0.0)
        share = residuals.var(axis=0).sum() / max((residuals**2).mean(axis=0).sum(), 1e-300)
        return max(math.sqrt(share), TOO_LARGE / WANDER)

    def _bias(self, slack: float) -> str:
        used = [e for e in self._window if e.outcome == Outcome.USED and e.squared_distance > 0]
        distances = np.sqrt([each.squared_distance for each in used])
        # No channel is further off than its whole message, so small distances hide no bias.
        if len(used) < FEWEST or distances.mean() < slack * BIAS:
            return ""
        residuals = np.array([each.residual for each in used]).T
        for channel, column in zip(self._source.channels, residuals, strict=False):
            is_known = np.isfinite(column)
            if len(values := column[is_known]) < FEWEST:
                continue
            mean, spread = float(values.mean()), float(values.std())
            if abs(mean) <= slack * spread * max(BIAS, CLEAR / math.sqrt(len(values))):
                continue
            # This ratio reaches the channel's predicted deviation where the others are near zero.
            predicted = np.quantile(np.abs(values) / distances[is_known], 0.9)
            if abs(mean) > slack * (WANDER if self._source.wanders(channel) else BIAS) * predicted:
                return (
                    f"{self._source.name}'s {channel} is "
                    f"{amount(abs(mean), self._units.get(channel, ''))} "
                    f"{'above' if mean > 0 else 'below'} its prediction on average. That suggests "
                    "a bias in it, in another sensor of the same quantity, or in the model. If it "
                    f"is this sensor's, correct it with {self._source.key}.offset."
                )
        return ""
