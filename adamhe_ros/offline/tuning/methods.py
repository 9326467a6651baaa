"""Compare a plant's horizons and arrival costs, with the noises fixed."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.offline.tuning.judging import ReplayJudge, beats
from adamhe_ros.offline.tuning.scoring import Scorer

METHOD, DEFAULT_METHOD = "arrival_cost.method", "moment_matching"
METHODS = ("kalman", "variable_forgetting", "constant_trace")
HORIZONS = (2, 5, 10, 20)
COMPARED_MEASUREMENTS = 2000
LEAST_METHOD_GAIN = 0.03  # of log-likelihood a measurement: predictions that are 3% closer


class Comparison(NamedTuple):
    """One horizon with one method."""

    horizon: int
    method: str
    score: float
    is_chosen: bool
    changes: dict[str, Any]  # from the user's file


def compare_methods(
    fusion: Fusion, changes: dict[str, Any], judge: ReplayJudge, start_scoring: Scorer
) -> list[Comparison]:
    """Return the comparisons. The user's choice stays unless one is clearly better."""
    p = fusion.parameters
    pairs = [(p["horizon"], p[METHOD]), (p["horizon"], DEFAULT_METHOD)]
    pairs += [(horizon, DEFAULT_METHOD) for horizon in HORIZONS]
    pairs = list(dict.fromkeys([*pairs, *((p["horizon"], method) for method in METHODS)]))
    count = int(np.flatnonzero(judge.is_scored)[:COMPARED_MEASUREMENTS][-1]) + 1
    tried = [{"horizon": horizon, METHOD: method} for horizon, method in pairs]
    waiting = [start_scoring(p.given | changes | each, count) for each in tried]
    costs = [judge.costs(wait()) for wait in waiting]
    best = min(costs, key=np.mean)
    chosen = next(i for i, own in enumerate(costs) if not beats(best, own, LEAST_METHOD_GAIN))
    return [
        Comparison(
            *pair,
            float(costs[i].mean()),
            i == chosen,
            {key: value for key, value in tried[i].items() if value != p[key]},
        )
        for i, pair in enumerate(pairs)
    ]
