"""The figures of the hidden stretches, whether they pass, and the same in words."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adamhe_ros.core.arrays import Array
from adamhe_ros.fusion.findings import Finding
from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.kinds import make_kind
from adamhe_ros.offline.excerpt import Excerpt
from adamhe_ros.offline.records import Record
from adamhe_ros.offline.sample import MOST_MEASUREMENTS, read_sample
from adamhe_ros.offline.verdict.absurd import absurd_values
from adamhe_ros.offline.verdict.alone import distances_alone
from adamhe_ros.offline.verdict.hiding import CYCLE, HiddenRun, Misses, absolute_sensors

ELLIPSES = {1: 3.841, 2: 5.991}  # the squared radius that holds 95%, by the number of channels
LEAST_SHARE = 0.8  # within it, of a file that passes. Few stretches may miss that by chance.
# A file must beat the sensor alone, but for that sensor's own noise: alone, it follows its slow
# errors. With no other sensor to carry the estimate, a file can at best come near it.
WORSE = 1.5  # times the error of the sensor alone, at which a file fails in any case
CAPPED_QUANTILE = 0.95  # of the errors. Larger ones count as this, since sensors have outliers.
FEWEST_STRETCHES, ENOUGH_STRETCHES = 3, 10
# A replay judges its first part: this share of its messages, but at least so many, and seconds.
JUDGED_SHARE, FEWEST_MESSAGES, FEWEST_SECONDS = 0.1, 5000, 60.0
NO_SENSOR = "no sensor measures the position in the world"
TOO_SHORT = "the recording has too few measurements of the position"


def typical(distances: Array) -> float:
    """Return the root mean square of some errors, with the largest capped."""
    return math.sqrt(np.mean(np.minimum(distances, np.quantile(distances, CAPPED_QUANTILE)) ** 2))


@dataclass(frozen=True)
class SensorVerdict:
    """One absolute sensor's hidden readings. The arrays have an entry for each."""

    name: str
    channels: int
    stretches: NDArray[np.intp]
    misses: Misses
    alone: Array  # the errors of the sensor alone, or NaN
    is_carried: bool  # whether other sensors go on while it is hidden
    seen: Array  # see `HiddenRun.seen`

    @property
    def error(self) -> float:
        """In metres. A reading that could not be predicted counts as the worst."""
        distances = self.misses.distances
        return typical(np.nan_to_num(distances, nan=np.nanmax(distances)))

    @property
    def error_alone(self) -> float:
        """The same for the sensor alone, or NaN if it can predict too few."""
        has = np.isfinite(self.alone)
        return typical(self.alone[has]) if has.mean() > 0.5 else math.nan

    @property
    def share(self) -> float:
        """The share of the readings that are within the 95% ellipse."""
        return float(np.mean(self.misses.squares < ELLIPSES[min(self.channels, 2)]))

    @property
    def fault(self) -> str:
        """Why it does not pass, or nothing."""
        alone, noise = self.error_alone, np.nanmedian(self.misses.noises)
        allowed = min(WORSE * alone, math.hypot(alone, noise) if self.is_carried else math.inf)
        both = np.isfinite(self.alone) & np.isfinite(self.misses.distances)
        if (
            math.isfinite(alone)
            and both.any()
            and typical(self.misses.distances[both]) > allowed + 1e-3
        ):
            return f"the estimate is worse than {self.name} alone"
        chance = 3 * math.sqrt(0.95 * 0.05 / len(np.unique(self.stretches)))
        if self.share < min(LEAST_SHARE, 0.95 - chance):
            return "the estimate is further off than its covariance says"
        return ""


@dataclass(frozen=True)
class Verdict:
    """Without `sensors` there is none, and `why_not` says why."""

    sensors: Sequence[SensorVerdict] = field(default_factory=list)
    length: float = 0.0  # of a stretch, in seconds
    duration: float = 0.0  # of all that was replayed
    why_not: str = ""
    absurd: Sequence[str] = ()  # values that the file has, or estimates
    cures: Mapping[str, Any] = field(default_factory=dict)  # settings, as the diagnosis found them
    contradicted: Sequence[str] = ()  # the file's calibrations that the replay moves far

    @property
    def faults(self) -> list[str]:
        """Why it fails, if it does."""
        absurd = [f"it needs {each}, which no real sensor has" for each in self.absurd]
        return absurd + [each.fault for each in self.sensors if each.fault]

    @property
    def passes(self) -> bool:
        """Whether it could judge, and found no fault."""
        return bool(self.sensors) and not self.faults

    @property
    def outcome(self) -> str:
        """A few words for a table."""
        if self.faults:
            return f"fails, since {self.faults[0]}"
        return "passes" if self.sensors else f"cannot judge, since {self.why_not}"

    @property
    def finding(self) -> Finding:
        """All of it, in a few sentences. It is a problem if it fails."""
        sentences = [f"Verdict: {self.outcome}."]
        for each in self.sensors:
            alone = f" By itself, {each.name} would be {each.error_alone:.3g} m off."
            sentences.append(
                f"With {each.name} hidden for {self.length:.2g} s at a time, over "
                f"{self.duration:,.0f} s, its readings are predicted to {each.error:.3g} m, and "
                f"{each.share:.0%} are within the 95% ellipse."
                + alone
                * math.isfinite(each.error_alone)
            )
        if self.faults:
            sentences.append(
                "Check the sensors' units, axes and delays, which `adamhe init` finds, and then "
                "their noises, which `adamhe tune` fits."
            )
        return Finding(" ".join(sentences), bool(self.faults))


def judge(
    parameters: Mapping[str, Any], records: Sequence[Record], is_quick: bool = False
) -> Verdict:
    """Return the verdict on a file, from records that hold readings.

    That takes one replay. Unless it `is_quick`, a short recording has each stretch hidden in turn.
    """
    if not (absolute_sensors(make_kind(parameters)) and records):
        return Verdict(why_not=NO_SENSOR)
    runs = [HiddenRun(make_kind(parameters), records)]
    if not is_quick and runs[0].duration < ENOUGH_STRETCHES * CYCLE * runs[0].length:
        runs += [HiddenRun(make_kind(parameters), records, phase) for phase in range(1, CYCLE)]
    misses, sensors = [each.misses() for each in runs], []
    for name, track in runs[0].tracks.items():
        tracks = [each.tracks[name] for each in runs]
        stretches = np.concatenate([each.stretches[each.is_probed] for each in tracks])
        parts = zip(*(vars(each[name]).values() for each in misses), strict=True)
        own = Misses(*map(np.concatenate, parts))
        if len(np.unique(stretches[np.isfinite(own.distances)])) >= FEWEST_STRETCHES:
            ways = np.hstack([distances_alone(each, runs[0].length) for each in tracks])
            has = np.isfinite(ways[0])
            alone = min(ways, key=lambda each: typical(each[has]) if has.any() else 0.0)
            size = track.values.shape[1]
            seen = np.reshape(runs[0].seen[name], (-1, 3 + size))
            sensors.append(
                SensorVerdict(name, size, stretches, own, alone, runs[0].is_carried, seen)
            )
    absurd = list(absurd_values(runs[0].kind, runs[0].state))
    why_not = "" if sensors else TOO_SHORT
    run = runs[0]
    return Verdict(sensors, run.length, run.duration, why_not, absurd, run.cures, run.contradicted)


def first_verdict(
    parameters: Mapping[str, Any], recording: Excerpt | Path, replayed: Fusion
) -> Verdict | None:
    """Return the verdict on the first part of a robot's replay. A plant has none."""
    if not replayed.kind.body:
        return None
    if not absolute_sensors(replayed.kind):
        return Verdict(why_not=NO_SENSOR)
    total = sum(int(each.values["received"]) for each in replayed.health(0)[1:])
    share = max(JUDGED_SHARE, FEWEST_SECONDS / max(replayed.findings.elapsed, 1.0))
    count = min(max(math.ceil(share * total), FEWEST_MESSAGES), MOST_MEASUREMENTS)
    records = read_sample(recording, Fusion(make_kind(parameters)), count, lambda text: None)
    return judge(parameters, records, is_quick=True)
