"""From a survey to the text of a parameter file, and to what `init` says of it."""

from __future__ import annotations

import textwrap
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from adamhe_ros.fusion.draft import Draft
from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.fusion.survey import Stream, Survey
from adamhe_ros.kinds import make_kind
from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.parameters.files import format_parameters
from adamhe_ros.sensors.quantities import PLACES, QUANTITIES

MOST_NAMES = 12
SHOWN_SETTINGS = (
    "mounting.position",
    "mounting.rotation",
    "convention",
    "medium",
    "scale",
    "offset",
    "delay",
    "stamp",
    "wheel_radius",
    "track",
    "wheelbase",
)
NO_ROBOT = """\
A robot needs a speed and a rate of turn, or poses, positions, fixes or ranges to known anchors.
If this is one, name its columns as docs/guides/own-robot.md lists them, such as speed,
yaw_rate, x and y.
For any other plant, write its model yourself: copy config/benchmark.yaml for a linear one or
config/heater.yaml for one in Python, and let `adamhe tune` fit the noises."""


def draft_settings(survey: Survey, wanted: str | None = None) -> Draft:
    """Return the draft for the model that suits best, or for the one that is `wanted`."""
    from adamhe_ros.robots.drafting import draft_robot  # which `convert` has no need of

    if not (draft := draft_robot(survey, wanted)).values:
        seen = [f"  {each.topic}: only {', '.join(each.series)}" for each in survey.streams]
        what = f"sensors for model.type {wanted}" if wanted else "robot"
        raise RecordingError(
            "\n".join(
                [
                    f"found no {what}.",
                    *seen,
                    *_listed({**survey.left_out, **draft.left_out}),
                    NO_ROBOT,
                ]
            )
        )
    unused = f"the {draft.values['model.type']} model has no use for it"
    for stream in (each for each in survey.streams if each.topic not in draft.left_out):
        names = [name for name, each in draft.topics.items() if each is stream]
        fused = {each for name in names for each in draft.values[f"sensors.{name}.fuse"]}
        if not names and all(each.topic != stream.topic for each in draft.topics.values()):
            draft.left_out[stream.topic] = unused
        elif not any(key.endswith(f" of {stream.topic}") for key in draft.left_out):
            for part in _unused_parts(stream, fused):
                draft.left_out[f"the {part} of {stream.topic}"] = unused
    draft.left_out = {**survey.left_out, **draft.left_out}
    return draft


def _unused_parts(stream: Stream, fused: set[str]) -> Iterator[str]:
    """Yield the quantities that a stream measures, and that give none of these channels."""
    for name, series in stream.series.items():
        gives = {"heading": ("yaw",), "magnetic_field": ("yaw",)}.get(name, QUANTITIES[name].gives)
        varies = np.ptp(np.nan_to_num(series.values), axis=0) > 0
        if gives and varies.any() and fused.isdisjoint(gives):
            yield name.replace("_", " ")
        elif gives == PLACES and varies[2] and "z" not in fused:
            yield "height"


def file_text(
    parameters: Mapping[str, Any], draft: Draft, origin: str, command: str = "init"
) -> str:
    """Return the commented file, or raise `ConfigurationError` if no estimator would take it."""
    Fusion(make_kind(parameters))
    head = [f"Written by `adamhe {command}` from {origin}. `adamhe tune` refines the noises."]
    head += [*draft.notes, *left_out_lines(draft, is_brief=command == "init")]
    lines = [
        f"# {line}"
        for each in head
        for line in textwrap.wrap(_printable(each), 98, subsequent_indent="    ")
    ]
    comments = {key: _printable(text) for key, text in draft.comments.items()}
    return "\n".join([*lines, format_parameters(parameters, comments)])


def summary_lines(draft: Draft) -> list[str]:
    """Return what was chosen and what was left out, as lines for a terminal."""
    values = draft.values
    frame = values.get("output.world_frame", "odom")
    lines = [f"Model: {values['model.type']}, in the frame {frame}", "Sensors:"]
    if why := draft.comments.get("model.type"):
        lines.insert(1, f"  {why}")
    for name, stream in draft.topics.items():
        key = f"sensors.{name}"
        fused = ", ".join(values.get(f"{key}.fuse", stream.series))
        lines.append(f"  {name}: {fused} from {stream.topic} ({draft.comments[key]})")
        lines += [
            f"    {setting}: {values[f'{key}.{setting}']}: {draft.comments[f'{key}.{setting}']}"
            for setting in SHOWN_SETTINGS
            if f"{key}.{setting}" in draft.comments
        ]
    lines += left_out_lines(draft, is_brief=True)
    return [_printable(line) for line in (*lines, *(f"Note: {each}" for each in draft.notes))]


def left_out_lines(draft: Draft, is_brief: bool) -> list[str]:
    """Return what was left out, with a line for each reason."""
    lines = _listed(draft.left_out, MOST_NAMES if is_brief else len(draft.left_out))
    return ["Left out:", *map(_printable, lines)] if lines else []


def _listed(left_out: Mapping[str, str], most: int = MOST_NAMES) -> list[str]:
    by_reason = defaultdict(list)
    for name, why in left_out.items():
        by_reason[why].append(name)
    lines = []
    for why, names in by_reason.items():
        more = f" and {len(names) - most} more" if len(names) > most else ""
        lines.append(f"  {', '.join(names[:most])}{more}: {why}")
    return lines


def _printable(text: str) -> str:
    """Keep a name from a recording from ending the comment that it stands in."""
    return "".join(each if each.isprintable() else " " for each in text)
