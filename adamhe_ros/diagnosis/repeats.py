"""Notice a noisy channel that repeats its value exactly. That needs no second sensor."""

import math
from collections.abc import Callable, Hashable, Sequence

from adamhe_ros.diagnosis.tracks import Track
from adamhe_ros.fusion.findings import Finding, Findings

MEMORY, FEWEST = 100, 8  # changes of the value
NOISY_SHARE = 0.2  # of the changes that reverse the one before, as no smooth simulation's do
SELDOM = 0.25  # share of the samples that are repeats, below which a repeat is no chance
UNCONFIRMED_REPEATS = 2  # of a pose that are left out, where no other sensor shows the motion
PROVEN_AFTER, REPORT_AFTER = 0.75, 1.5  # seconds. After the first it stays stale until it changes.
KEPT_ANCHORS, GYROS = 64, ("turn", "gyro")
AGREEING = 3.0  # deviations of a sound sensor
RESTING, ROUNDING = 0.03, 1e-6  # below which a rate may be that of wheels at rest; or of a gyro


class Repeats:
    """Follows one channel."""

    def __init__(self) -> None:
        self.value = self._step = math.nan
        self.count = self.changes = 0  # repeats of the present value; and other values so far
        self.since = self.largest = self._repeat_share = self._reversal_share = 0.0

    def add(self, time: float, value: float) -> bool:
        """Take a sample, and tell whether it is a repeat."""
        step = value - self.value
        if not step:
            self.count += 1
            return True
        if step == step and self.value:  # zeros are what wheels at rest send
            if self.changes < MEMORY:
                self.changes += 1
            share = self.count / (self.count + 1.0)
            self._repeat_share += (share - self._repeat_share) / self.changes
            self._reversal_share += (
                float(step * self._step < 0) - self._reversal_share
            ) / self.changes
        if value == value:
            self.value, self._step, self.count, self.since = value, step, 0, time
            if abs(value) > self.largest:
                self.largest = abs(value)
        return False

    def is_stale(self, is_level: bool) -> bool:
        """Tell whether its repeats are too many for chance. A level need not have been noisy."""
        if self.changes < FEWEST or self._repeat_share > SELDOM:
            return False
        if is_level:
            return self.count >= 1 + 20 * self._repeat_share
        return self._reversal_share > NOISY_SHARE and self.count >= 4 + 60 * self._repeat_share


class StaleValues:
    """Leaves out what one sensor only repeats.

    A rate is stale by itself, since nothing moves so evenly. A pose is stale if it
    `should_change`, by the other sensors. That is None where no other sensor can tell.
    A rate that is commanded stays the same too, so one that fits the `rate_by_others` is no fault.
    """

    def __init__(
        self,
        tracks: Sequence[Track],
        findings: Findings,
        should_change: Callable[[Track, float], bool | None],
        rate_by_others: Callable[[Track, int], float],
    ) -> None:
        self._rate_by_others = rate_by_others
        self._tracks, self._findings, self._should_change = tracks, findings, should_change
        self._channels = sorted({i for each in tracks for i in each.fused})
        self._by_anchor: dict[Hashable, dict[int, Repeats]] = {}
        self._repeats: dict[int, Repeats] = {}
        self._stale_for: dict[str, float] = {}  # seconds in which it should have changed, by noun
        self._time = self._interval = 0.0

    def remove(self, time: float, values: list[float], anchor: Sequence[float]) -> None:
        """Take a reading, and put NaN in the place of its stale values."""
        key = tuple(anchor)
        repeats = self._by_anchor.get(key)
        if repeats is None:
            if len(self._by_anchor) > KEPT_ANCHORS:
                self._by_anchor.clear()
            repeats = self._by_anchor[key] = {i: Repeats() for i in self._channels}
        self._repeats, has_repeat = repeats, False
        self._interval, self._time = min(time - self._time, PROVEN_AFTER), time
        for i, each in repeats.items():
            if each.add(time, values[i]):
                has_repeat = has_repeat or each.is_stale(True)  # which asks the least
        if has_repeat or self._stale_for:
            self._remove(time, values)

    def since(self, track: Track) -> float:
        """Return since when a track has stayed the same, or infinity."""
        own = [self._repeats[i] for i in track.fused if i in self._repeats]
        is_still = own and all(each.count > 1 and (each.changes or not each.value) for each in own)
        return max(each.since for each in own) if is_still else math.inf

    def close(self) -> None:
        """End its findings."""
        for track in self._tracks:
            self._findings.end((track.name, track.noun, "frozen"))

    def _remove(self, time: float, values: list[float]) -> None:
        for track in self._tracks:
            if not self._is_stale(track, time):
                if self._stale_for.pop(track.noun, None) is not None:
                    self._findings.end((track.name, track.noun, "frozen"))
                continue
            for i in track.fused:
                values[i] = math.nan
            if self._stale_for.get(track.noun, 0.0) >= REPORT_AFTER:
                self._report(track)

    def _is_stale(self, track: Track, time: float) -> bool:
        own, is_level = (
            [self._repeats[i] for i in track.fused],
            not track.is_rate or track.is_derived,
        )
        if not (all(each.count for each in own) and any(each.is_stale(is_level) for each in own)):
            return False
        resting = ROUNDING if track.role in GYROS else RESTING
        if not is_level and all(abs(each.value) < resting for each in own):
            return False
        should = self._should_change(track, time) if is_level else True
        if should:
            step = self._interval if is_level or not self._is_confirmed(track) else -self._interval
            self._stale_for[track.noun] = max(self._stale_for.get(track.noun, 0.0) + step, 0.0)
            return True
        if should is None:
            return min(each.count for each in own) <= UNCONFIRMED_REPEATS
        return self._stale_for.get(track.noun, 0.0) > PROVEN_AFTER

    def _is_confirmed(self, track: Track) -> bool:
        own, allowed = [self._repeats[i].value for i in track.fused], track.tolerance
        apart = math.dist(own, [self._rate_by_others(track, i) for i in track.fused])
        return apart < AGREEING * (allowed.floor + allowed.share * math.hypot(*own))

    def _report(self, track: Track) -> None:
        own = self._repeats[track.fused[0]]
        what = f"{track.name}'s {track.noun} has stayed exactly the same"
        cause = "It seems to be frozen or lost."
        if track.role in GYROS and not track.is_derived and abs(own.value) >= own.largest:
            cause = "It has never read more, so it seems to be saturated: widen its range."
        text = f"{what} while the robot moved. {cause} It is set aside until it changes."
        finding = Finding(text, True, (track.name,), sets_aside=True)
        self._findings.begin((track.name, track.noun, "frozen"), finding)
