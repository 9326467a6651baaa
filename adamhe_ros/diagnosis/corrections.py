"""What an account does to the readings that the estimator is given."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from adamhe_ros.diagnosis.explanations import (
    MISTAKES,
    NOISY,
    OPEN,
    SLIP,
    Account,
    Effect,
    Explanation,
    effect_of,
    is_minor,
    is_of_unfused,
)
from adamhe_ros.diagnosis.tracks import Subject, Track


class Corrections:
    """Unless it `corrects`, mistakes in the set-up are left as they are."""

    def __init__(self, subject: Subject, corrects: bool) -> None:
        self._subject, self._corrects = subject, corrects
        self._moved_at: dict[tuple[str, str], float] = {}  # when a track last read other than zeros
        self.enact(())

    def enact(self, account: Account) -> None:
        """Go on under another account."""
        subject = self._subject
        self.acting: dict[str, list[tuple[Explanation, Track, Effect]]] = {}  # by sensor
        self.slip = np.zeros(subject.motion.n)  # the variance that each state is to gain a second
        self.is_whole = self._corrects or all(  # whether the estimator gets what the runs do
            each.kind not in MISTAKES or is_of_unfused(subject, each) for each in account
        )
        for each in filter(self.acts, account):
            if each.kind == SLIP and each.end == OPEN:
                self.slip += subject.events[SLIP][int(each.values[0])].variances
            for track in (subject.tracks[i] for i in each.tracks):
                if not track.is_unfused:
                    self.acting.setdefault(track.name, []).append((each, track, effect_of(each)))

    def acts(self, own: Explanation) -> bool:
        """Tell whether the estimator's readings are changed by an explanation."""
        if is_of_unfused(self._subject, own):
            return False
        if own.kind == NOISY:
            return not is_minor(self._subject, own)
        return self._corrects or own.kind not in MISTAKES

    def apply(
        self, name: str, stage: int, time: float, values: list[float], variances: Sequence[float]
    ) -> tuple[float, list[float]]:
        """Correct a reading in place. Return its true time, and any variances to add."""
        delay, added = {}, [0.0] * len(values)
        for own, track, effect in self.acting[name]:
            if own.start <= stage < own.end:
                delay[own] = effect.delay
                found = effect.applied([values[i] for i in track.fused])
                if effect.skips_zeros and self._is_interruption(track, time, found):
                    found = [math.nan] * len(found)
                for i, value in zip(track.fused, found, strict=True):
                    values[i] = value
                    if value == value:
                        added[i] += (effect.share * value) ** 2
                        added[i] += (effect.noisier**2 - 1) * variances[i]
        return time - sum(delay.values()), added if any(added) else []

    def _is_interruption(self, track: Track, time: float, values: Sequence[float]) -> bool:
        key = track.name, track.noun
        if any(values):
            self._moved_at[key] = time
            return False
        return time - self._moved_at.get(key, -math.inf) < 1.5 * self._subject.period
