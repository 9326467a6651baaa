"""How often each method's 95% ellipse holds the true state."""

from __future__ import annotations

import numpy as np
from scipy.special import chdtri

from adamhe_ros.benchmark.paper import SAMPLES
from adamhe_ros.benchmark.plants import PAPER
from adamhe_ros.benchmark.suite import Request, Table
from adamhe_ros.benchmark.trials import ADAPTIVE, FULL_INFORMATION, PRINTED, SLIDING, Variant
from adamhe_ros.plants.paper_plant import simulate

HORIZONS = 3, 10
LONG_SAMPLES = 100  # for each trial asked for
STEADY = (*SLIDING, ADAPTIVE)  # the others diverge on a long run, or take too long
VARIANTS = (*STEADY, *PRINTED, FULL_INFORMATION)


def coverage(task: tuple[Variant, int, int, int]) -> tuple[float, float]:
    """Return the share of samples inside the ellipse, and the ellipse's median area."""
    variant, horizon, seed, samples = task
    run = simulate(seed, samples)
    estimates = variant.estimates(PAPER, run.measurements, horizon)
    errors = np.array([each.state for each in estimates]) - run.states
    variances, directions = np.linalg.eigh([each.covariance for each in estimates])
    edge = chdtri(errors.shape[1], 0.05)
    with np.errstate(all="ignore"):  # an estimate that has diverged counts as outside
        distances = ((errors[:, None] @ directions)[:, 0] ** 2 / np.abs(variances)).sum(axis=1)
        areas = np.pi * edge * np.sqrt(np.abs(variances.prod(axis=1)))
    return float((distances <= edge).mean()), float(np.median(areas))


def run(request: Request) -> list[Table]:
    """Measure coverage on short runs and on a long one."""
    pairs = [(variant, N) for variant in VARIANTS for N in HORIZONS]
    tasks = [(*pair, seed, SAMPLES) for pair in pairs for seed in request.seeds]
    found = request.map("Short runs", coverage, tasks)
    short = np.reshape(found, (len(VARIANTS), len(HORIZONS), -1, 2)).mean(axis=2)
    samples = LONG_SAMPLES * request.trials
    tasks = [(*pair, request.first_seed, samples) for pair in pairs if pair[0] in STEADY]
    long = dict(zip(tasks, request.map("Long runs", coverage, tasks), strict=True))
    rows = []
    for variant, means in zip(VARIANTS, short, strict=True):
        shares = [f"{long[task][0]:.1%}" for task in tasks if task[0] == variant]
        cells = [f"{share:.1%}" for share in means[:, 0]] + (shares or [""] * len(HORIZONS))
        rows.append([variant.label, *cells, f"{means[0, 1]:.3f}"])
    note = (
        "Share of samples at which the published 95% ellipse holds the truth, on the paper's "
        f"plant.\nShort: {SAMPLES} samples, {request.seed_text}. Long: {samples:,} samples, seed "
        f"{request.first_seed}. Area: the ellipse's median, short runs at N = {HORIZONS[0]}."
    )
    header = [
        "Method",
        *(f"{kind}, N={N}" for kind in ("Short", "Long") for N in HORIZONS),
        "Area",
    ]
    return [Table("calibration", "Calibration", note, header, rows)]
