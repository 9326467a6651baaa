"""Long runs, random plants, other units and a far origin: does any method diverge?"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from adamhe_ros.benchmark.plants import FAR_TRACK, PAPER, Plant, random_plant
from adamhe_ros.benchmark.references import kalman_filter
from adamhe_ros.benchmark.suite import Request, Table
from adamhe_ros.benchmark.trials import (
    FULL_INFORMATION,
    HORIZON,
    PRINTED,
    SLIDING,
    Variant,
    squared_errors,
)
from adamhe_ros.plants.paper_plant import simulate

HORIZONS = 3, 5, 10
LONG_SAMPLES, SPECIAL_SAMPLES = 1000, 10  # for each trial asked for
PRINTED_SAMPLES = 3000  # enough to see a printed update diverge
RANDOM_SAMPLES = 300
LIMIT = 3.0  # times the error of a Kalman filter
_UNBOUNDED = replace(PAPER, one_sided=False)
SPECIAL = {
    "Units x 1000": _UNBOUNDED.in_units(1e3),
    "Units / 1000": _UNBOUNDED.in_units(1e-3),
    "Track at 1e6 m": FAR_TRACK,
}
VARIANTS = (*SLIDING, FULL_INFORMATION, *PRINTED)


def long_run(task: tuple[Variant, int, int, int]) -> float:
    """Return the mean squared error of x1 for a variant, a horizon, a seed and a length."""
    variant, horizon, seed, samples = task
    return float(variant.errors(PAPER, simulate(seed, samples), horizon)[:, 0].mean())


def against_kalman(task: tuple[Variant, Plant, int, int, int]) -> float:
    """Return the summed squared error of all states, over that of a Kalman filter."""
    variant, plant, horizon, seed, samples = task
    run = plant.simulate(seed, samples)
    best = squared_errors(kalman_filter(plant, run.measurements), run).sum()
    return float(variant.errors(plant, run, horizon).sum() / best)


def run(request: Request) -> list[Table]:
    """Run every trial of stability."""
    return [_long_runs(request), _other_plants(request)]


def _long_runs(request: Request) -> Table:
    samples, seed = LONG_SAMPLES * request.trials, request.first_seed
    lengths = dict.fromkeys(SLIDING, samples) | dict.fromkeys(PRINTED, PRINTED_SAMPLES)
    tasks = [(variant, N, seed, length) for variant, length in lengths.items() for N in HORIZONS]
    errors = np.reshape(request.map("Long runs", long_run, tasks), (len(lengths), -1))
    rows = [
        [variant.label, f"{length:,}", *(f"{error:.3g}" for error in row)]
        for (variant, length), row in zip(lengths.items(), errors, strict=True)
    ]
    note = (
        f"Mean squared error of x1 on the paper's plant, seed {seed}. Full information is left "
        "out:\nonce its window is full, it is `kalman` with a long horizon."
    )
    header = ["Method", "Samples", *(f"N={N}" for N in HORIZONS)]
    return Table("stability_long_runs", "Long runs", note, header, rows)


def _other_plants(request: Request) -> Table:
    samples = SPECIAL_SAMPLES * request.trials
    cases = [(plant, HORIZON, request.first_seed, samples) for plant in SPECIAL.values()]
    cases += [(*random_plant(seed), seed, RANDOM_SAMPLES) for seed in request.seeds]
    tasks = [(variant, *case) for variant in VARIANTS for case in cases]
    ratios = np.reshape(request.map("Other plants", against_kalman, tasks), (len(VARIANTS), -1))
    rows = []
    for variant, row in zip(VARIANTS, ratios, strict=True):
        special, random = np.split(row, [len(SPECIAL)])
        cells = [f"{value:.3g}" for value in (*special, np.median(random), random.max())]
        rows.append([variant.label, *cells, str(np.count_nonzero(random > LIMIT))])
    note = (
        "Squared error of all states as a ratio to a Kalman filter's, without bounds.\n"
        f"Units and track: {samples} samples at N = {HORIZON}, seed {request.first_seed}. "
        f"Random plants: {request.seed_text}, {RANDOM_SAMPLES} samples each at N = 1 to 10."
    )
    header = ["Method", *SPECIAL, "Random: median", "Worst", f"Over {LIMIT:g}"]
    return Table("stability_other_plants", "Other plants", note, header, rows)
