"""What a replay showed, in plain words, with what needs attention first."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from adamhe_ros.core.estimate import Outcome, Status
from adamhe_ros.offline.report.sensor_summary import SensorSummary
from adamhe_ros.offline.report.summary import Summary

FEWEST_RESIDUALS = 30  # from which to judge their size
TOO_LARGE, TOO_SMALL = 1.5, 0.5  # residuals, over the predicted ones
BIAS = 0.5  # mean of residuals, over their deviation
NEGLIGIBLE = 0.1  # residuals, over the predicted ones, in which a bias does not matter
NOTABLE_LOSS = 0.02  # share of messages
LEAST_COVERAGE = 0.8  # of a band that should hold 95%
_TROUBLES = {
    Status.SOLVER_FAILED: "The solver failed",
    Status.MODEL_FAILED: "The model failed",
    Status.SOFTENED: "The data contradicted the bounds, which were softened,",
    Status.RELOCKED: "The estimate was lost, and locked on again,",
}


class Finding(NamedTuple):
    """A sentence or two."""

    text: str
    is_problem: bool = True


def findings(summary: Summary) -> list[Finding]:
    """Return the findings. The warnings, which were said as they arose, are not among them."""
    found = [*_estimator_findings(summary), *_truth_findings(summary)]
    for sensor in summary.sensors.values():
        found += sensor_findings(sensor, summary.duration)
    return sorted(found, key=lambda each: not each.is_problem)


def sensor_findings(sensor: SensorSummary, duration: float) -> Iterator[Finding]:
    """Yield what is to be said of one source."""
    name = sensor.source.name
    if not sensor.received:
        yield Finding(f"{name} has no messages.")
        return
    cause = next((f": {text}" for text, _ in sensor.causes.most_common(1) if text), "")
    for outcome, fate in (
        (Outcome.REJECTED, "rejected by its gate"),
        (Outcome.LATE, "older than the window, and dropped; a longer horizon keeps more"),
        (Outcome.INVALID, f"unusable{cause}"),
    ):
        if count := sensor.outcomes[outcome]:
            share, were = count / sensor.received, "was" if count == 1 else "were"
            text = f"{count:,} of {name}'s {sensor.received:,} messages ({_percent(share)}) {were}"
            yield Finding(f"{text} {fate}.", share > NOTABLE_LOSS)
    if sensor.source.is_input:
        return
    patience = sensor.source.timeout or max(1.0, 5 * sensor.intervals.quantile(0.5))
    if sensor.intervals.largest > patience:
        yield Finding(f"{name} was silent for up to {sensor.intervals.largest:.1f} s.")
    if sensor.distances.count and duration - sensor.last_heard > patience:
        yield Finding(f"{name} gave nothing in the last {duration - sensor.last_heard:.1f} s.")
    if sensor.distances.count >= FEWEST_RESIDUALS:
        yield from _residual_findings(sensor)


def _residual_findings(sensor: SensorSummary) -> Iterator[Finding]:
    name, ratio = sensor.source.name, sensor.residual_ratio
    size = f"{ratio:,.0f}" if ratio >= 10 else f"{ratio:#.2g}" if ratio >= 0.001 else "under 0.001"
    text = f"{name} residuals are {size} times what the configured noise predicts"
    if ratio > TOO_LARGE:
        yield Finding(f"{text}: a noise is set too low, or the model is off. Try adamhe tune.")
    elif ratio < TOO_SMALL:
        yield Finding(
            f"{text}. That prediction includes the process noise, which is often generous on "
            "purpose, so this is no sign of a fault.",
            False,
        )
    else:
        yield Finding(f"{text}, which is about right.", False)
    for i, channel in enumerate(sensor.source.channels):
        mean, spread = sensor.mean_and_spread(i)
        if abs(mean) > BIAS * spread and sensor.residual_ratio > NEGLIGIBLE:
            yield Finding(
                f"{name} reads {channel} {abs(mean):.3g} {'above' if mean > 0 else 'below'} its "
                "prediction on average, which suggests a bias in the sensor, in another that "
                "measures the same, or in the model."
            )


def _estimator_findings(summary: Summary) -> Iterator[Finding]:
    total = summary.statuses.total()
    for status, what in _TROUBLES.items():
        if count := summary.statuses[status]:
            time, detail = summary.first_trouble[status]
            yield Finding(
                f"{what} in {count:,} of {total:,} estimates, first at {time:.1f} s: {detail}."
            )
    for rows, what in (
        (summary.bounded_rows, "A bound was active"),
        (summary.guarded_rows, "The safeguard changed the arrival cost"),
    ):
        if rows:
            yield Finding(f"{what} in {_percent(rows / summary.rows)} of the estimates.", False)


def _truth_findings(summary: Summary) -> Iterator[Finding]:
    scored = [state for state in summary.states if state.scored]
    if summary.has_truth and not scored:
        yield Finding("The truth has no value at the time of any estimate, so nothing is scored.")
    if not scored:
        return
    errors = ", ".join(f"{state.rmse:.3g} in {state.name}" for state in scored)
    text = f"The RMS error against the truth is {errors}."
    body = summary.fusion.kind.body
    if body and all(state.scored for state in summary.states[body.position]):
        distance = math.hypot(*(state.rmse for state in summary.states[body.position]))
        text = f"The RMS error against the truth is {distance:.3g} m in position ({errors})."
    yield Finding(text, False)
    if (share := max(state.scored for state in scored) / summary.rows) < 0.9:
        yield Finding(f"The truth covers only {_percent(share)} of the estimates.")
    if narrow := [state for state in scored if state.inside < LEAST_COVERAGE * state.scored]:
        shares = ", ".join(f"{_percent(e.inside / e.scored)} for {e.name}" for e in narrow)
        yield Finding(
            f"The bands are too narrow: they should hold 95% of the truth, and hold {shares}."
        )


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.1 or not share else f"{max(share * 100, 0.001):.2g}%"
