"""Write docs/reference/parameters.md from the schema: python -m adamhe_ros.cli.reference."""

from __future__ import annotations

from itertools import groupby

from adamhe_ros.kinds import KINDS, SCHEMA
from adamhe_ros.parameters.schema import Key

INTRODUCTION = """\
# Parameters

<!-- Written by `python -m adamhe_ros.cli.reference > docs/reference/parameters.md`. -->

One ROS 2 parameter file configures the node, the command line and the library. An unknown key or a
bad value is refused at the start, by name.

- Matrices are flat and row-major, since ROS has no nested lists. The library takes nested ones too.
- A covariance is a scalar, a diagonal or a full matrix, by its length. It holds variances, never
  standard deviations. Only the 3-D model's densities and random walks are in a data sheet's units.
- ROS refuses a list that mixes integers and floats, such as `[1, 1.1]`, and reads a bare `y` or `n`
  as a boolean. Write `[1.0, 1.1]` and `"y"`.
- A key marked *live* can be changed while the node runs.
"""


def reference() -> str:
    """Return the page."""
    lines = [INTRODUCTION]
    for section, keys in groupby(sorted(SCHEMA.keys, key=_first_of_section), key=_section):
        lines += [f"## {section}", "", "| Key | Default | Meaning |", "|---|---|---|"]
        lines += [*map(_row, keys), ""]
    return "\n".join([*lines, *(line for kind in KINDS.values() for line in kind.reference)])


def _section(key: Key) -> str:
    return key.name.split(".")[0] if "." in key.name else "General"


def _first_of_section(key: Key) -> int:
    return [_section(each) for each in SCHEMA.keys].index(_section(key))


def _row(key: Key) -> str:
    default = str(key.default).lower() if isinstance(key.default, bool) else key.default
    notes = [f"One of {', '.join(f'`{each}`' for each in key.choices)}."] if key.choices else []
    if key.models != SCHEMA.kinds:
        models = " and ".join(filter(None, [", ".join(key.models[:-1]), key.models[-1]]))
        notes.append(f"*{models.capitalize()} models.*")
    if key.live:
        notes.append("*Live.*")
    shown = "" if default in (None, "") else f"`{default}`"
    return f"| `{key.name}` | {shown} | {' '.join([key.help, *notes])} |"


if __name__ == "__main__":
    print(reference(), end="")
