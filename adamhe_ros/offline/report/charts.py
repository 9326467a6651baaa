"""Where a chart's marks lie. matplotlib would take longer to import than a short replay to run."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from adamhe_ros.core.arrays import Array

WIDTH, HEIGHT, MAP_HEIGHT = 960, 160, 560
LEFT, RIGHT, TOP, BOTTOM = 76, 16, 8, 24  # margins
DOT_MARGIN = 6  # keeps the first and the last dot off the frame
TAG_HEIGHT, LETTER_WIDTH = 15, 7
MARKS = {  # the shapes that are drawn at each point
    "dots": "h0",
    "discs": "h0",
    "squares": "m-4 -4h8v8h-8z",
    "crosses": "m-3 -3l6 6m0 -6l-6 6",
}


class Layer(NamedTuple):
    """Points as two rows, x and y. A band's go along one edge and back along the other."""

    label: str
    points: Array
    shape: Literal["line", "dots", "band", "stretch", "crosses", "squares", "discs"] = "line"
    colour: Literal["estimate", "smoothed", "truth", "alarm", "fix", "aside", "ink"] = "estimate"
    is_angle: bool = False  # its line is broken where it wraps
    tag: str = ""  # written beside its middle


class Chart(NamedTuple):
    """What `page.html` draws as SVG. A look is a class of `style.css`."""

    title: str
    legend: list[tuple[str, str]]  # each label and its look
    view: str
    frame: dict[str, object]  # the attributes of the area within the axes
    grid: str
    paths: list[tuple[str, str]]  # each look and its outline
    texts: list[tuple[str, int, int, str]]  # each look, x, y and text


class Axis(NamedTuple):
    """Maps values from `low` to `high` onto pixels from `start` to `end`."""

    low: float
    high: float
    start: float
    end: float

    def pixels(self, values: Array) -> Array:
        """Return where values are drawn; those far outside are brought near."""
        share = np.clip((values - self.low) / (self.high - self.low), -20, 20)
        return self.start + share * (self.end - self.start)

    def ticks(self, count: int, whole: bool = False) -> Iterator[tuple[float, float, str]]:
        """Yield up to about `count` round values, each with its pixel and its text."""
        rough = (self.high - self.low) / count
        power = 10.0 ** math.floor(math.log10(rough))
        step = max(next(m * power for m in (1, 2, 5, 10) if m * power >= rough * 0.999), whole)
        size = max(abs(self.low), abs(self.high), step)
        digits = math.floor(math.log10(size)) - math.floor(math.log10(step)) + 1
        for i in range(math.ceil(self.low / step), math.floor(self.high / step) + 1):
            value = i * step
            yield value, float(self.pixels(np.array(value))), f"{value:.{max(digits, 5)}g}"


def band(label: str, lower: Array, upper: Array) -> Layer:
    """Return the area between two lines."""
    return Layer(label, np.hstack([lower, upper[:, ::-1]]), "band")


def time_chart(
    title: str, duration: float, layers: Sequence[Layer], log: bool = False
) -> Chart | None:
    """Return a figure of layers over time. With `log`, wide ranges get a logarithmic axis."""
    layers = [layer for layer in layers if layer.points.size]
    if not layers:
        return None
    values = np.hstack([layer.points[1] for layer in layers])
    log = log and bool(values.min() > 0 and values.max() > 100 * values.min())
    if log:
        layers = [e._replace(points=np.array([e.points[0], np.log10(e.points[1])])) for e in layers]
    # A band may start very wide, which must not flatten the lines.
    shown = np.hstack(
        [
            np.percentile(layer.points[1], [3, 97]) if layer.shape == "band" else layer.points[1]
            for layer in layers
        ]
    )
    low, high = float(shown.min()), float(shown.max())
    size = max(abs(low), abs(high))
    margin = (high - low) * 0.06 if high - low > max(size * 1e-9, 1e-30) else size * 0.1 + 1e-3
    x = Axis(0.0, duration or 1.0, LEFT + DOT_MARGIN, WIDTH - RIGHT - DOT_MARGIN)
    y = Axis(low - margin, high + margin, HEIGHT - BOTTOM, TOP)
    x_ticks = [(at, f"{text} s") for _, at, text in x.ticks(10)]
    is_whole = log or bool((values == values.round()).all())
    y_ticks = [(at, f"{10**v:g}" if log else text) for v, at, text in y.ticks(5, is_whole)]
    return _figure(title, HEIGHT, layers, (x, y), x_ticks, y_ticks)


def map_chart(title: str, layers: Sequence[Layer]) -> Chart:
    """Return a figure of layers in the plane, with one scale on both axes."""
    layers = [layer for layer in layers if layer.points.size]
    points = np.hstack([layer.points for layer in layers])
    low, high = points.min(axis=1), points.max(axis=1)
    room = np.array([WIDTH - LEFT - RIGHT, MAP_HEIGHT - TOP - BOTTOM])
    extent = np.maximum(high - low, 0.1 + 1e-9 * np.abs(high).max())
    half = room * (extent / room).max() * 0.53
    (left, bottom), (right, top) = (low + high) / 2 - half, (low + high) / 2 + half
    x, y = Axis(left, right, LEFT, WIDTH - RIGHT), Axis(bottom, top, MAP_HEIGHT - BOTTOM, TOP)
    x_ticks, y_ticks = (
        [(at, f"{text} m") for _, at, text in axis.ticks(int(pixels) // 60)]
        for axis, pixels in zip((x, y), room, strict=True)
    )
    return _figure(title, MAP_HEIGHT, layers, (x, y), x_ticks, y_ticks)


def _figure(
    title: str,
    height: int,
    layers: Sequence[Layer],
    axes: tuple[Axis, Axis],
    x_ticks: list[tuple[float, str]],
    y_ticks: list[tuple[float, str]],
) -> Chart:
    floor, width = height - BOTTOM, WIDTH - LEFT - RIGHT
    grid = [f"M{at:.0f} {TOP}V{floor}" for at in (LEFT, LEFT + width, *dict(x_ticks))]
    grid += [f"M{LEFT} {at:.0f}h{width}" for at in (TOP, floor, *dict(y_ticks))]
    texts = [("x", round(at), floor + 16, text) for at, text in x_ticks]
    texts += [("y", LEFT - 6, round(at + 4), text) for at, text in y_ticks]
    frame = {"x": LEFT, "y": TOP, "width": width, "height": floor - TOP}
    return Chart(
        title,
        list({each.label: f"{each.shape} {each.colour}" for each in layers if each.label}.items()),
        f"0 0 {WIDTH} {height}",
        {**frame, "viewBox": " ".join(map(str, frame.values()))},
        "".join(grid),
        [_path(layer, *axes) for layer in layers],
        [*texts, *_tags(layers, *axes)],
    )


def _tags(layers: Sequence[Layer], x: Axis, y: Axis) -> Iterator[tuple[str, int, int, str]]:
    """Yield the layers' tags, each within the frame and clear of those before it."""
    placed: list[tuple[float, float, float]] = []
    for layer in (each for each in layers if each.tag):
        middle, half = (
            layer.points[:, layer.points.shape[1] // 2],
            len(layer.tag) * LETTER_WIDTH / 2,
        )
        across = min(max(float(x.pixels(middle[0])), LEFT + half), WIDTH - RIGHT - half)
        down = float(y.pixels(middle[1]))
        step = TAG_HEIGHT if down < (y.start + y.end) / 2 else -TAG_HEIGHT
        down += 1.5 * step + 4
        while any(abs(across - a) < half + h and abs(down - d) < TAG_HEIGHT for a, d, h in placed):
            down += step
        placed.append((across, down, half))
        yield "tag", round(across), round(down), layer.tag


def _path(layer: Layer, x: Axis, y: Axis) -> tuple[str, str]:
    pixels = np.column_stack([x.pixels(layer.points[0]), y.pixels(layer.points[1])])
    shape = "dots" if len(pixels) == 1 and layer.shape not in MARKS else layer.shape
    point = f"M%.1f %.1f{MARKS[shape]}" if shape in MARKS else "L%.1f %.1f"
    steps = [point] * len(pixels)
    if layer.is_angle:
        for i in np.flatnonzero(np.abs(np.diff(layer.points[1])) > math.pi):
            steps[i + 1] = "M%.1f %.1f"
    path = "".join(steps) % tuple(pixels.ravel().tolist())
    return f"{shape} {layer.colour}", f"M{path[1:]}"
