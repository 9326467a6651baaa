"""The figures of the paper's two examples, the overview, and a real robot's run."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from adamhe_ros.benchmark.plants import PAPER
from adamhe_ros.benchmark.recordings.playback import Path2D
from adamhe_ros.benchmark.saved import PNG_MARK
from adamhe_ros.benchmark.stability import PRINTED_SAMPLES
from adamhe_ros.benchmark.trials import (
    ADAPTIVE,
    FULL_INFORMATION,
    GUARDED,
    HORIZON,
    KALMAN_SMOOTHED,
    MOMENT_MATCHING,
    PRINTED,
    Variant,
    squared_errors,
)
from adamhe_ros.core.arrays import Array
from adamhe_ros.plants.paper_plant import deviations, simulate

# Okabe and Ito's colours, which stay apart under colour blindness.
COLOURS = {
    "full_information": "#666666",
    "kalman_smoothed": "#CC79A7",
    "variable_forgetting": "#D55E00",
    "constant_trace": "#E69F00",
    "moment_matching": "#0072B2",
}
TRUTH: dict[str, Any] = {"color": "black", "linewidth": 2.5, "alpha": 0.3, "label": "truth"}
LONG_RUN = PRINTED_SAMPLES  # so that the overview shows the very run of the table of stability
BLOCK = 100  # samples in each of its averages


def save(figure: Figure, path: Path) -> None:
    """Write a figure as a PNG."""
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=90, metadata=PNG_MARK)


def example_1(seed: int) -> Figure:
    """Draw both states and their squared errors under steady noise."""
    run = simulate(seed, 60)
    figure, axes = _grid(2, 6.5, f"Example 1: steady noise, N = {HORIZON}, seed {seed}")
    for i in (0, 1):
        axes[0, i].plot(run.states[:, i], **TRUTH)
        axes[0, i].set_ylabel(f"x{i + 1}")
        axes[1, i].set_ylabel(f"squared error of x{i + 1}")
    for variant in (FULL_INFORMATION, KALMAN_SMOOTHED, *PRINTED, MOMENT_MATCHING):
        states = variant.states(PAPER, run.measurements)
        for i in (0, 1):
            axes[0, i].plot(states[:, i], **_style(variant))
            axes[1, i].plot(squared_errors(states, run)[:, i], **_style(variant))
    axes[0, 0].legend(frameon=False, fontsize=9)
    return figure


def example_2(seed: int) -> Figure:
    """Draw the states, the arrival costs and the learnt noise while the true noise changes."""
    true_variance = deviations(2) ** 2
    run = simulate(seed, len(true_variance), example=2)
    figure, axes = _grid(6, 12, f"Example 2: changing noise, N = {HORIZON}, seed {seed}")
    for column, Q in zip(axes.T, (1.0, 0.16), strict=True):
        x1, x2, error, weight, forgetting, variance = column
        x1.plot(run.states[:, 0], **TRUTH)
        x2.plot(run.states[:, 1], **TRUTH)
        variance.semilogy(true_variance, **TRUTH)
        for variant in (FULL_INFORMATION, KALMAN_SMOOTHED, *PRINTED, GUARDED[1], ADAPTIVE):
            found = variant.estimates(replace(PAPER, Q=PAPER.Q * Q), run.measurements, HORIZON)
            states, style = np.array([each.state for each in found]), _style(variant)
            x1.plot(states[:, 0], **style)
            x2.plot(states[:, 1], **style)
            error.plot(states[:, 0] - run.states[:, 0], **style)
            if variant is ADAPTIVE:
                variance.plot([Q * each.process_noise_level[0] for each in found], **style)
            elif variant is not FULL_INFORMATION:
                traces = [np.linalg.pinv(each.arrival_covariance).trace() for each in found]
                weight.semilogy(traces, **style)
            if variant in PRINTED:
                # Constant trace starts with one huge α, which brings P down to its trace.
                alphas = [each.forgetting_factor for each in found]
                forgetting.plot(np.where(np.array(alphas) > 2, np.nan, alphas), **style)
        # A printed update can diverge here, and would leave nothing else to see.
        x1.set_ylim(-2, run.states[:, 0].max() + 2)
        x2.set_ylim(run.states[:, 1].min() - 1, run.states[:, 1].max() + 1)
        error.set_ylim(-4, 2)
        x1.set_title(f"The estimators hold Q = {Q:g}")
    names = "x1", "x2", "error of x1", "trace of P⁻¹", "forgetting factor α", "learnt Q"
    for plot, name in zip(axes[:, 0], names, strict=True):
        plot.set_ylabel(name)
    entries = axes[0, 0].get_legend_handles_labels()
    below = {"loc": "upper left", "bbox_to_anchor": (0.0, -0.3)}
    axes[-1, 0].legend(*entries, fontsize=9, ncol=2, frameon=False, **below)
    return figure


def overview(
    seed: int, horizons: Sequence[int], ratios: Mapping[Variant, Sequence[float]], limit: float
) -> Figure:
    """Draw the error against full information and over a long run, at the shortest horizon."""
    figure = Figure(figsize=(10.5, 3.6), constrained_layout=True)
    short, long = figure.subplots(1, 2)
    bars = [
        ("MHE, smoothed Kalman cost", KALMAN_SMOOTHED),
        ("variable forgetting, as printed", PRINTED[0]),
        ("constant trace, as printed", PRINTED[1]),
        ("full information", FULL_INFORMATION),
        ("moment matching (default)", MOMENT_MATCHING),
    ]
    values = [ratios[variant][0] if variant in ratios else 1.0 for _, variant in bars]
    drawn = short.barh(
        [name for name, _ in bars] + ["particle filter (the limit)"],
        [*values, limit],
        color=[COLOURS[variant.method] for _, variant in bars] + ["#BBBBBB"],
    )
    short.bar_label(drawn, fmt="%.2f", padding=3)
    short.invert_yaxis()
    short.margins(x=0.12)
    short.get_yticklabels()[len(bars) - 1].set_fontweight("bold")
    short.set_xlabel("squared error, as a ratio to full information")
    short.set_title(f"Close to the limit with a horizon of {horizons[0]}", loc="left")

    run = simulate(seed, LONG_RUN)
    for variant in (PRINTED[0], GUARDED[0], MOMENT_MATCHING):
        errors = variant.errors(PAPER, run, horizons[0])[:, 0]
        means = np.minimum(errors, 1e9).reshape(-1, BLOCK).mean(axis=1)
        style = _style(variant) | {"linewidth": 2, "label": variant.label.replace("_", " ")}
        long.semilogy(np.arange(1, len(means) + 1) * BLOCK, means, **style)
    long.set(ylim=(0.01, 1e4), xlim=(0, LONG_RUN), xlabel="sample", ylabel="mean squared error")
    long.set_title("Stable where the printed update diverges", loc="left")
    long.legend(frameon=False, fontsize=9, loc="upper left")
    return figure


def robot_run(truth: Path2D, estimate: Path2D, odometry: Path2D, beacons: Array) -> Figure:
    """Draw a robot's path, and its error, beside those of its odometry alone."""
    paths = {"odometry alone": odometry, "adamhe_ros: odometry and ranges": estimate}
    figure, plan, error = _paths(truth, paths)
    plan.plot(*beacons.T, "k^", label="radio beacons")
    error.set(yscale="log", ylim=(0.02, 600))
    error.yaxis.set_major_formatter("{x:g}")
    entries = plan.get_legend_handles_labels()
    error.legend(*entries, frameon=False, fontsize=9, loc="upper left", ncol=2)
    return figure


def corrected(truth: Path2D, estimate: Path2D, filtered: Path2D, finding: str) -> Figure:
    """Draw a faulty robot's path beside a plain filter's, with what the user is told."""
    figure, plan, error = _paths(truth, {"a plain Kalman filter": filtered, "adamhe_ros": estimate})
    error.set_ylim(0, 1.25 * error.get_ylim()[1])
    error.legend(*plan.get_legend_handles_labels(), frameon=False, fontsize=9, loc="upper left")
    figure.supxlabel(textwrap.fill(finding, 125), fontsize=9, family="monospace", x=0.01, ha="left")
    return figure


def _paths(truth: Path2D, paths: Mapping[str, Path2D]) -> tuple[Figure, Any, Any]:
    """Draw another's path and then ours, and their errors."""
    figure = Figure(figsize=(10, 4), constrained_layout=True)
    plan, error = figure.subplots(1, 2)
    plan.plot(*truth.states[:, :2].T, **TRUTH | {"linewidth": 4, "label": "ground truth"})
    colours = COLOURS["constant_trace"], COLOURS["moment_matching"]
    for (label, path), colour in zip(paths.items(), colours, strict=True):
        plan.plot(*path.states[:, :2].T, color=colour, linewidth=1, label=label)
        errors = np.linalg.norm(path.states[:, :2] - truth.at(path.times), axis=1)
        error.plot(path.times - path.times[0], errors, color=colour, linewidth=1)
    plan.set(xlabel="x (m)", ylabel="y (m)")
    plan.set_aspect("equal", "datalim")
    plan.set_title("The path", loc="left")
    error.set(xlabel="time (s)", ylabel="distance from the ground truth (m)")
    error.set_title("The error", loc="left")
    return figure, plan, error


def _grid(rows: int, height: float, title: str) -> tuple[Figure, Any]:
    figure = Figure(figsize=(11, height), constrained_layout=True)
    axes = figure.subplots(rows, 2, sharex=True)
    figure.suptitle(title)
    for plot in axes[-1]:
        plot.set_xlabel("sample")
    return figure, axes


def _style(variant: Variant) -> dict[str, Any]:
    line = {"linewidth": 1.2, "linestyle": "-" if variant.safeguard else "--"}
    return {"color": COLOURS[variant.method], "label": variant.label, **line}
