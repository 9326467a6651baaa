"""The report: one page with no script, which loads nothing from anywhere."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from adamhe_ros.core.estimate import Outcome
from adamhe_ros.fusion.checks.wording import percent
from adamhe_ros.offline.outputs.text_files import seconds_text
from adamhe_ros.offline.report.charts import Chart, Layer, band, time_chart
from adamhe_ros.offline.report.scores import BAND
from adamhe_ros.offline.report.summary import Summary
from adamhe_ros.parameters.files import format_parameters

BAND_LABEL = f"±{BAND:g} standard deviations"
#: What a section holds for `page.html`: paragraphs, charts, and dicts of findings, a table or code.
_Parts = Iterator[str | Chart | dict[str, Any] | None]


def render(summary: Summary, name: str, solve_time: bool) -> str:
    """Return the page about the replay of the recording `name`."""
    p = summary.fusion.parameters
    start = seconds_text(summary.first_stamp).rstrip("0").rstrip(".")
    facts = (
        f"{summary.rows:,} estimates over {summary.duration:,.1f} s, with a horizon of "
        f"{p['horizon']} and the arrival cost {p['arrival_cost.method']}. The charts count time "
        f"from the first estimate, at {start} s."
    )
    sections: dict[str, Iterable[object]] = {
        "Findings": _findings(summary),
        "Sensors": _sensors(summary),
        "Path": _path(summary),
        "Errors against the truth": _errors(summary),
        "States": _states(summary),
        "Measurements and inputs": _measurements(summary),
        "Residuals": _residuals(summary),
        "Arrival cost and bounds": _arrival(summary),
        "Solve time": _solve_time(summary) if solve_time else (),
        "Parameters": [{"code": format_parameters(p.given)}],
    }
    found = ((title, list(filter(None, parts))) for title, parts in sections.items())
    page, style = (
        Path(__file__).with_name(e).read_text("utf-8") for e in ("page.html", "style.css")
    )
    template = jinja2.Template(
        page,
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        optimized=False,
        keep_trailing_newline=True,
    )
    return template.render(name=name, style=style, facts=facts, sections=[e for e in found if e[1]])


def _findings(summary: Summary) -> _Parts:
    entries, verdict = summary.findings, summary.verdict
    first = verdict and verdict.finding
    if first and not first.problem:
        yield first.text
    found = []
    if not any(entry.finding.problem for entry in entries):
        is_sure = verdict is None or verdict.passes
        found.append(
            ("Nothing needs attention." if is_sure else "No problem was found.", False, "")
        )
    for entry in sorted(entries, key=lambda each: each.finding != first):
        when = ""
        if entry.is_open or entry.last not in (None, entry.first):
            end = "the end" if entry.is_open else f"{entry.last:.1f} s"
            when = (
                f"{entry.count:,} times " * (entry.count > 1) + f"from {entry.first:.1f} s to {end}"
            )
        found.append((entry.finding.text, entry.finding.problem, when))
    yield {"findings": found}


def _sensors(summary: Summary) -> _Parts:
    outcomes = Outcome.USED, Outcome.REJECTED, Outcome.LATE, Outcome.INVALID
    header = ["Source", "Health", "Messages", *map(str.capitalize, outcomes), "Missing values"]
    header += ["Rate (Hz)", "Longest gap (s)", "Latency (s)", "Residuals / predicted"]
    live = {each.name: each.values for each in summary.fusion.health(0)[1:]}
    problems = [entry.finding for entry in summary.findings if entry.finding.problem]
    rows = []
    for name, sensor in summary.sensors.items():
        has_problem = any(name in each.sources for each in problems)
        counts = [live[name][key] for key in ("received", *outcomes, "missing_channels")]
        figures = sensor.rate, sensor.intervals.largest, live[name].get("delay", math.nan)
        rows.append([name, "check" if has_problem else "ok", *counts, *figures])
        rows[-1].append(sensor.residual_ratio)
    yield _table(header, rows)
    yield (
        "The latency is from a stamp to its receipt, over the last messages. It is not the setting "
        "delay, which is from a measurement to its stamp. A dash stands for a figure that the "
        "recording does not give."
    )


def _path(summary: Summary) -> _Parts:
    if summary.fusion.kind.body:
        smoothed = summary.hindsight.path.points.T if summary.hindsight else np.zeros((2, 0))
        chart, far = summary.map.chart(summary.scores.path.points.T, smoothed)
        yield chart
        if (earth := summary.fusion.kind.earth) and earth.datum:
            height = "" if earth.altitude is None else f", at an altitude of {earth.altitude:.2f} m"
            turn = math.degrees(summary.fusion.parameters["datum_heading"])
            yield (
                f"The origin is the datum: latitude {earth.datum[0]:.8f}° and longitude "
                f"{earth.datum[1]:.8f}°{height}. The x axis points "
                + (f"{turn:.1f}° anticlockwise from east." if turn else "east.")
            )
        if far:
            yield (f"{far:,} {'fix is' if far == 1 else 'fixes are'} too far away to be drawn.")


def _states(summary: Summary) -> _Parts:
    header = ["State", "Last estimate", "Its standard deviation"]
    rows: list[list[object]] = [
        [_with_unit(summary, e.name), f"{e.last:.6g}", e.last_deviation] for e in summary.states
    ]
    if summary.scores.rows:
        header += ["RMS error", "Truth within the band"]
        for row, e in zip(rows, summary.scores.states, strict=True):
            row += [e.rmse, f"{e.inside / e.scored:.1%}" if e.scored else math.nan]
    yield _table(header, rows)
    for i, state in enumerate(summary.states):
        is_angle = i in summary.fusion.estimator.model.angles
        layers = [
            band(BAND_LABEL, state.lower.edge(np.minimum), state.upper.edge(np.maximum)),
            Layer(
                "truth", summary.scores.states[i].truth.points(), colour="truth", is_angle=is_angle
            ),
            *(
                Layer("measured", sensor.values[j].points(), "dots", "fix")
                for sensor in summary.sensors.values()
                for j, channel in enumerate(sensor.source.channels)
                if channel == state.name and not sensor.source.is_input
            ),
            Layer("estimate", state.estimate.points(), is_angle=is_angle),
        ]
        if summary.hindsight:
            points = summary.hindsight.states[i].points()
            layers.append(Layer("smoothed", points, colour="smoothed", is_angle=is_angle))
        yield time_chart(_with_unit(summary, state.name), summary.duration, layers)


def _measurements(summary: Summary) -> _Parts:
    for name, sensor in summary.sensors.items():
        for i, channel in enumerate(sensor.source.channels):
            line = sensor.predictions[i].points()
            if sensor.source.is_input and line.size:  # each value holds until the next
                times = np.append(line[0].repeat(2)[1:], np.inf).clip(max=summary.duration)
                layers = [Layer("", np.array([times, line[1].repeat(2)]), colour="aside")]
            else:
                measured = Layer("measured", sensor.values[i].points(), "dots", "fix")
                layers = [measured, Layer("predicted from earlier data", line)]
            title = f"{name}: " * (name != channel) + _with_unit(summary, channel)
            yield time_chart(title, summary.duration, layers)


def _errors(summary: Summary) -> _Parts:
    for i, state in enumerate(summary.scores.states):
        if state.scored:
            upper = state.margin.edge(np.maximum)
            layers = [
                band(BAND_LABEL, upper * [[1], [-1]], upper),
                Layer("estimate minus truth", state.error.points()),
            ]
            if summary.hindsight:
                points = summary.hindsight.scores.states[i].error.points()
                layers.append(Layer("smoothed minus truth", points, colour="smoothed"))
            yield time_chart(_with_unit(summary, state.name), summary.duration, layers)


def _residuals(summary: Summary) -> _Parts:
    yield (
        "Each measurement minus its prediction. Where points crowd, a sample of them is drawn, "
        "with the highest and the lowest, so no spike is lost."
    )
    for name, sensor in summary.sensors.items():
        for i, channel in enumerate(sensor.source.channels):
            layers = [
                Layer("used", sensor.residuals[i].points(), "dots"),
                Layer("rejected", sensor.rejected[i].points(), "dots", "alarm"),
            ]
            title = f"{name}: " * (name != channel) + _with_unit(summary, channel)
            yield time_chart(title, summary.duration, layers)
            if (levels := summary.sensor_levels.get((name, channel))) is not None:
                title = f"{name}: learnt variance of {channel}, as a multiple of the stated one"
                yield time_chart(title, summary.duration, [Layer("", levels.points())], log=True)
                last = summary.fusion.estimator.measurement_noise_level(name)
                if last is not None:
                    yield (f"It ends at {last[i]:.3g} times the stated variance.")


def _arrival(summary: Summary) -> _Parts:
    yield ("P weighs the past against the window. It is not the estimate's uncertainty.")
    for rows, what in (
        (summary.bounded_rows, "A bound was active"),
        (summary.guarded_rows, "The safeguard changed the arrival cost"),
    ):
        if rows:
            yield (f"{what} in {percent(rows / summary.rows)} of the estimates.")
    charts = {
        "Trace of P": summary.trace,
        "Forgetting factor": summary.forgetting,
        "Active bounds": summary.bounds,
    }
    for name, series in summary.noise_levels.items():
        charts[f"Process noise {name}, as a multiple of the configured one"] = series
    for title, series in charts.items():
        points = series.points()
        if len(values := np.unique(points[1])) == 1:
            yield (f"{title}: {values[0]:.6g} throughout.")
        else:
            yield time_chart(title, summary.duration, [Layer("", points)], log=True)


def _solve_time(summary: Summary) -> _Parts:
    times = summary.solve_times
    median, most, longest = (_cell(times.quantile(share) * 1e3) for share in (0.5, 0.99, 1.0))
    yield (
        f"Median {median} ms, 99% within {most} ms, longest {longest} ms, and {times.total:.2f} s "
        "in all. This is wall time, and the only part of the results that differs between two runs."
    )
    layer = Layer("", summary.solve_time.points(), "dots")
    yield time_chart("Solve time of each measurement (ms)", summary.duration, [layer], log=True)


def _with_unit(summary: Summary, name: str) -> str:
    unit = summary.fusion.kind.units.get(name)
    return f"{name} ({unit})" if unit else name


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> dict[str, Any]:
    return {"header": header, "rows": [list(map(_cell, row)) for row in rows]}


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "–" if math.isnan(value) else f"{value:,.0f}" if value >= 999 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)
