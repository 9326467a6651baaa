"""Residuals that are too large, or that lie to one side."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from adamhe_ros.core.arrays import LARGEST_VALUE
from adamhe_ros.fusion.checks.wording import amount
from adamhe_ros.fusion.findings import Finding, Symptom
from adamhe_ros.fusion.status import Residuals, SourceStatus

FEWEST = 30  # residuals that are needed
WARM_UP_SECONDS = 5.0
TOO_LARGE = 1.5  # median size, over the predicted one
BIAS = 0.8  # mean, over the spread and over the predicted deviation
WANDER = 3.0  # the latter, for an error that wanders, as that of a GPS does
CLEAR = 6.0  # standard errors by which either must differ from what is expected
RELEASE = 0.85  # share of a limit under which a finding ends


class ResidualCheck:
    """Judges a sample of a sensor's recent residuals."""

    def __init__(self, status: SourceStatus, units: Mapping[str, str]) -> None:
        self._status, self._units = status, units
        self._source, self._findings = status.source, status.findings
        self._subject = Symptom(self._source.name, "residuals")
        self._ratios = self._judgements = 0.0  # summed while they are too large
        self._is_open = False
        self._earlier: Finding | None = None  # of a stretch that has ended
        self._latest: Finding | None = None

    def judge(self) -> None:
        """Begin or end the finding."""
        recent = self._status.residuals
        recent.new = 0
        if recent.size < FEWEST:
            return
        slack, name = RELEASE if self._is_open else 1.0, self._source.name
        if text := self._bias(recent, slack) or self._excess(recent, slack):
            self._is_open, self._latest = True, Finding(text, True, (name,))
            self._findings.begin(self._subject, self._latest)
        elif self._is_open:
            self._is_open, self._earlier = False, self._latest
            self._findings.end(self._subject)

    def retract(self) -> None:
        """Forget the recent residuals and what they showed, since a better finding explains it."""
        self._status.residuals.clear()
        if self._is_open and self._earlier:
            self._findings.end(self._subject)
            self._findings.reword(self._subject, self._earlier)
        elif self._is_open:
            self._findings.withdraw(self._subject)
        self._is_open = False

    def _excess(self, recent: Residuals, slack: float) -> str:
        count = recent.size
        limit = slack * max(TOO_LARGE, 1 + CLEAR / math.sqrt(count))
        if 2 * recent.ratios.count_above(limit**2) < count:  # so the median is not above it
            return ""
        ratio = math.sqrt(np.median(recent.ratios.values[:count]))
        if ratio * self._unsteady_share(recent) <= limit:
            return ""
        self._ratios, self._judgements = self._ratios + ratio, self._judgements + 1
        return (
            f"{self._source.name} residuals are {amount(round(self._ratios / self._judgements, 1))}"
            " times what the configured noise predicts: a noise is set too low, or the model is "
            "wrong. Try adamhe tune."
        )

    def _unsteady_share(self, recent: Residuals) -> float:
        """Return the share of the residuals' size that no wandering error accounts for."""
        at = [i for i, name in enumerate(self._source.channels) if self._source.wanders(name)]
        if not at:
            return 1.0
        residuals = np.array([recent.channels[i].values[: recent.size] for i in at]).T
        residuals = np.where(np.abs(residuals) < LARGEST_VALUE, residuals, 0.0)
        share = residuals.var(axis=0).sum() / max((residuals**2).mean(axis=0).sum(), 1e-300)
        return max(math.sqrt(share), TOO_LARGE / WANDER)

    def _bias(self, recent: Residuals, slack: float) -> str:
        # No channel is further off than its whole message, so small distances hide no bias.
        if recent.distances.moments(recent.distances)[1] < slack * BIAS:
            return ""
        for channel, ring in zip(self._source.channels, recent.channels, strict=True):
            count, mean, spread = ring.moments(recent.distances)
            if count < FEWEST or abs(mean) <= slack * spread * max(BIAS, CLEAR / math.sqrt(count)):
                continue
            # This ratio reaches the channel's predicted deviation where the others are near zero.
            ratios = np.abs(ring.values) / recent.distances.values
            predicted = np.quantile(ratios[np.isfinite(ratios)], 0.9)
            if abs(mean) > slack * (WANDER if self._source.wanders(channel) else BIAS) * predicted:
                return (
                    f"{self._source.name}'s {channel} is "
                    f"{amount(abs(mean), self._units.get(channel, ''))} "
                    f"{'above' if mean > 0 else 'below'} its prediction on average. That suggests "
                    "a bias in it, in another sensor of the same quantity, or in the model. If it "
                    f"is this sensor's, correct it with {self._source.key}.offset."
                )
        return ""
