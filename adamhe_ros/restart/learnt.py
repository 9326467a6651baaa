"""Write what a run has learnt as a parameter file."""

from __future__ import annotations

import itertools
import os
from collections.abc import Mapping
from pathlib import Path
from time import strftime
from typing import Any

from adamhe_ros.fusion.kind import Kind
from adamhe_ros.parameters.checked import nested
from adamhe_ros.parameters.files import format_parameters
from adamhe_ros.restart.state_file import SavedState
from adamhe_ros.staging import Replacing, staged

DIGITS = 6


def write_learnt(folder: Path, settings: Mapping[str, Any], kind: Kind, state: SavedState) -> str:
    """Write the user's settings, with what is new, to a new file. Return a sentence that names it.

    The variances stay as they were set, since a calibration may be another on another day.
    """
    keys = {name: key for name, (_, key) in kind.calibrations.items() if name in state.state}
    learnt: dict[str, Any] = {
        key: float(f"{state.state[name]:.{DIGITS}g}") for name, key in keys.items() if key
    }
    if state.datum and "datum" not in settings:
        learnt["datum"] = state.datum
    comments = dict.fromkeys(learnt, "learnt") | dict.fromkeys(state.settings, "corrected")
    text = format_parameters(nested({**settings, **state.settings, **learnt}), comments)
    stem = strftime("learnt_%Y-%m-%d_%H-%M-%S")
    names = (f"{stem}{f'_{i}' * (i > 1)}.yaml" for i in itertools.count(1))
    name = next(each for each in names if not os.path.lexists(folder / each))
    with staged(folder, [name], Replacing(option="save_parameters")) as scratch:
        (scratch / name).write_text(text, "utf-8")
    lacking = ", ".join(name for name, key in keys.items() if not key)
    return f"{folder / name}" + f" (only state.file can keep {lacking})" * bool(lacking)
