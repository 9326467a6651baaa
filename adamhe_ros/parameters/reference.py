"""Write docs/parameters.md from the schema: python -m adamhe_ros.parameters.reference."""

from __future__ import annotations

from itertools import groupby

from adamhe_ros.core.models.planar import INITIAL_VARIANCES, PROCESS_VARIANCES
from adamhe_ros.parameters.planar import default_sensor_covariance
from adamhe_ros.parameters.schema import KEYS, Key

INTRODUCTION = """\
# Parameters

<!-- Written by `python -m adamhe_ros.parameters.reference > docs/parameters.md`. -->

One ROS 2 parameter file configures the node, the command line and the library. An unknown key or a
bad value is refused at the start, by name.

- Matrices are flat and row-major, since ROS has no nested lists. The library takes nested ones too.
- A covariance is a scalar, a diagonal or a full matrix, by its length. Noises are always variances.
- ROS refuses a list that mixes integers and floats, such as `[1, 1.1]`, and reads a bare `y` or `n`
  as a boolean. Write `[1.0, 1.1]` and `"y"`.
- A key marked *live* can be changed while the node runs.
"""


def reference() -> str:
    """Return the page."""
    lines = [INTRODUCTION]
    for section, keys in groupby(sorted(KEYS, key=_first_of_section), key=_section):
        lines += [f"## {section}", "", "| Key | Default | Meaning |", "|---|---|---|"]
        lines += [*map(_row, keys), ""]
    lines += ["## Defaults of the planar model", ""]
    lines += ["| State | Initial variance | Variance gained a second |", "|---|---|---|"]
    lines += [f"| `{k}` | {v:g} | {PROCESS_VARIANCES[k]:g} |" for k, v in INITIAL_VARIANCES.items()]
    names = ("x", "y", "yaw", "vx", "vy", "yaw_rate", "range")
    pairs = zip(names, default_sensor_covariance(names), strict=True)
    variances = ", ".join(f"`{name}` {variance:g}" for name, variance in pairs)
    lines += ["", "A sensor with no covariance in the file or the message has these variances:"]
    return "\n".join([*lines, f"{variances}.", ""])


def _section(key: Key) -> str:
    return key.name.split(".")[0] if "." in key.name else "General"


def _first_of_section(key: Key) -> int:
    return [_section(each) for each in KEYS].index(_section(key))


def _row(key: Key) -> str:
    default = str(key.default).lower() if isinstance(key.default, bool) else key.default
    notes = [f"One of {', '.join(f'`{each}`' for each in key.choices)}."] if key.choices else []
    notes += [f"*{' and '.join(key.models).capitalize()} models.*"] if len(key.models) < 3 else []
    notes += ["*Live.*"] if key.live else []
    shown = "" if default in (None, "") else f"`{default}`"
    return f"| `{key.name}` | {shown} | {' '.join([key.help, *notes])} |"


if __name__ == "__main__":
    print(reference(), end="")
