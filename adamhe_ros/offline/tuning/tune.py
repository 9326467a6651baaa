"""Fit the noises on the start of a recording, choose a horizon and a method, score on the rest."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.fusion.checks.residuals import TOO_LARGE
from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.offline.records import Record
from adamhe_ros.offline.tuning.levels import NoiseLevels
from adamhe_ros.offline.tuning.scoring import Candidate, Score, Scorer, scorer
from adamhe_ros.offline.tuning.search import Fit, Search, Trial

METHOD = "arrival_cost.method"
FITTED_SHARE, TRANSIENT_SHARE = 0.75, 0.03
FEWEST_PREDICTIONS = 20  # in either part
STEPS = 7  # of the search, about
# The one method whose covariance is meant as that of its error. Another's would be made up for
# by false noise levels.
FITTING_METHOD, LONGEST_FITTING_HORIZON = "moment_matching", 10
METHODS = ("kalman", "variable_forgetting", "constant_trace")
HORIZONS = (2, 5, 10, 20)
GATE_LIKE_SCALE = 4.0  # deviations, of the loss that stands in for a gate
LARGEST_SENSOR_SHRINK = 3.0  # factor by which a sensor's variance is set below the likeliest
LEAST_GAIN = 0.002  # of log-likelihood a measurement, for a change to count


@dataclass(frozen=True)
class Result:
    """A candidate's mean negative log-likelihood on both parts, and more of the held-out one."""

    horizon: int
    method: str
    fitted: float
    held_out: float
    rejected: float  # share
    residual_ratios: dict[str, float]  # by sensor: size of its residuals over the predicted one


@dataclass(frozen=True)
class Tuning:
    """What was found. `changes` are the new values, by dotted name: none if no better."""

    changes: dict[str, Any]
    levels: NoiseLevels
    fit: Fit
    before: Result
    after: Result
    compared: list[Result]
    counts: tuple[int, int]  # of the measurements that were fitted and held out
    unscored: list[str]  # sensors


def tune(
    fusion: Fusion,
    records: Sequence[Record],
    warn: Callable[[str], None],
    *,
    noise_only: bool = False,
    jobs: int = 1,
    progress: Callable[[float], None] | None = None,
) -> Tuning:
    """Tune a fusion's parameters. The held-out part decides only whether to keep the old ones."""
    p, split = fusion.parameters, round(len(records) * FITTED_SHARE)
    fitted, held_out = slice(math.ceil(len(records) * TRANSIENT_SHARE), split), slice(split, None)
    levels = NoiseLevels(fusion, records[:split], warn)
    budget = 4 + STEPS * (len(levels.labels) + 2)
    own = {"horizon": p["horizon"], METHOD: p[METHOD]}
    others = [] if noise_only else _alternatives(own)
    with scorer(records, jobs) as unwatched:
        run = _watched(unwatched, progress, budget * split + (len(others) + 2) * len(records))
        (before,) = run([p.given], None)
        unscored = _unscored(fusion, records, before, (fitted, held_out))
        is_unscored = [record.source in unscored for record in records]
        before = replace(before, costs=np.where(is_unscored, np.nan, before.costs))
        counts = tuple(int(np.isfinite(before.costs[part]).sum()) for part in (fitted, held_out))
        if min(counts) < FEWEST_PREDICTIONS:
            raise RecordingError(
                f"too few usable measurements to tune on: {counts[0]} to fit and {counts[1]} to "
                f"score, of at least {FEWEST_PREDICTIONS} each; `adamhe replay` tells what is lost"
            )
        base = _fitting(fusion)

        def trials(points: Sequence[Array]) -> list[Trial]:
            scores = run([base | levels.parameters(point) for point in points], split)
            return [_trial(each, before, records, fitted) for each in scores]

        fit = Search(trials, len(levels.labels), budget).fit()
        if p.children("bounds.process_noise"):
            fit = _trust_sensors_more(fit, levels)
        noises = levels.parameters(fit.logarithms)
        structures = [own, *others]
        scores = run([p.given | noises | each for each in structures], None)

    def result(structure: Candidate, score: Score) -> Result:
        first, rest = (float(score.costs_like(before, part).mean()) for part in (fitted, held_out))
        rejected = float(
            score.is_rejected[held_out].sum() / np.isfinite(before.distances[held_out]).sum()
        )
        ratios = _residual_ratios(records[held_out], score.distances[held_out])
        return Result(structure["horizon"], structure[METHOD], first, rest, rejected, ratios)

    compared = [result(*each) for each in zip(structures, scores, strict=True)]
    best = _choose([each.costs_like(before, fitted) for each in scores])
    changes = noises | {key: value for key, value in structures[best].items() if value != own[key]}
    if not _beats(*(each.costs_like(before, held_out) for each in (scores[best], before))):
        changes = {}
    start, sizes = result(own, before), (counts[0], counts[1])
    return Tuning(changes, levels, fit, start, compared[best], compared, sizes, unscored)


def _unscored(
    fusion: Fusion, records: Sequence[Record], start: Score, parts: tuple[slice, slice]
) -> list[str]:
    """Return the sensors to leave out of the score, so that those of a robot's position decide.

    Velocities are predicted best by smoothing them, which makes their integral lag, and there are
    so many that they would outvote the positions. One that is trusted too much still counts.
    """
    body, sensors = fusion.kind.body, fusion.sources.items()
    placing = {name for name, each in sensors if body and body.is_located_by(each)}
    is_placing = np.isfinite(start.costs) & [record.source in placing for record in records]
    if min(is_placing[part].sum() for part in parts) < FEWEST_PREDICTIONS:
        return []
    ratios = _residual_ratios(records[parts[0]], start.distances[parts[0]])
    return [name for name, ratio in ratios.items() if name not in placing and ratio <= TOO_LARGE]


def _fitting(fusion: Fusion) -> dict[str, Any]:
    """Return the parameters under which the likelihood is a smooth function of the noises."""
    p = fusion.parameters
    changes = {"horizon": min(p["horizon"], LONGEST_FITTING_HORIZON), METHOD: FITTING_METHOD}
    changes["noise.adaptive"] = False  # it would hide the level of the process noise
    for key in (each.key for each in fusion.sources.values() if not each.is_input):
        if p[f"{key}.gate"] < 1 and p[f"{key}.loss"] == "none":
            changes |= {f"{key}.loss": "cauchy", f"{key}.loss_scale": GATE_LIKE_SCALE}
        changes |= {f"{key}.gate": 1.0, f"{key}.relock_after": 0}
    return p.given | changes


def _trust_sensors_more(fit: Fit, levels: NoiseLevels) -> Fit:
    """Move the sensors' variances to the low end of what the data allow.

    A bound on the process noise tells only as much as the sensors are trusted. So too large a
    variance costs much accuracy, and one that is too small by the same factor costs little.
    """
    is_sensor = [not label.startswith("noise.process_") for label in levels.labels]
    shifts = np.minimum(2 * fit.errors, math.log(LARGEST_SENSOR_SHRINK)) * is_sensor
    return fit._replace(logarithms=fit.logarithms - shifts)


def _trial(score: Score, reference: Score, records: Sequence[Record], part: slice) -> Trial:
    ratios = _residual_ratios(records[part], score.distances[part])
    return Trial(score.costs_like(reference, part), max(ratios.values(), default=1.0) ** 2)


def _alternatives(own: Candidate) -> list[dict[str, Any]]:
    """Every horizon with the fitting method, then the others; in the order of preference."""
    pairs = [(horizon, FITTING_METHOD) for horizon in dict.fromkeys([own["horizon"], *HORIZONS])]
    pairs += [(own["horizon"], method) for method in METHODS]
    structures = [{"horizon": horizon, METHOD: method} for horizon, method in pairs]
    return [each for each in structures if each != own]


def _choose(costs: list[Array]) -> int:
    """Return the first candidate that the best does not clearly beat. The user's own is first."""
    best = min(costs, key=np.mean)
    return next(i for i, own in enumerate(costs) if not _beats(best, own))


def _beats(costs: Array, others: Array) -> bool:
    """Whether the same measurements cost less, by more than two standard errors."""
    gains = others - costs
    return bool(gains.mean() > max(LEAST_GAIN, 2 * gains.std() / math.sqrt(len(gains))))


def _residual_ratios(records: Sequence[Record], distances: Array) -> dict[str, float]:
    sources = np.array([record.source for record in records])
    names = sorted(set(sources[np.isfinite(distances)].tolist()))
    return {name: math.sqrt(np.nanmedian(distances[sources == name])) for name in names}


def _watched(run: Scorer, progress: Callable[[float], None] | None, total: int) -> Scorer:
    done = 0

    def watched(candidates: Sequence[Candidate], count: int | None) -> list[Score]:
        nonlocal done
        scores = run(candidates, count)
        done += sum(len(each.costs) for each in scores)
        if progress:
            progress(min(done / total, 1.0))
        return scores

    return watched
