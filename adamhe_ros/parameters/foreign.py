"""Recognise a robot_localization file that was given in place of one of ours."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from io import BytesIO
from pathlib import Path

from adamhe_ros.parameters.text import decode

_KEYS = re.compile(
    r"(?:^|[{,])[^\S\n]*(?:(?:odom|imu|pose|twist)\d+_config|two_d_mode|"
    r"magnetic_declination_radians)[^\S\n]*(?::|$)",
    re.MULTILINE,
)
_HINT = (
    ". These are robot_localization's parameters: turn them into ours with "
    "adamhe convert {} --out robot.yaml"
)


def hint_for_keys(names: Iterable[str]) -> str:
    """Return a sentence to append to an error, or nothing."""
    return _HINT.format("FILE") if _KEYS.search("\n".join(map(str, names))) else ""


def hint_for_files(paths: Iterable[str | os.PathLike[str]]) -> str:
    """Return the same for the first of some files that has such keys."""
    for path in map(Path, paths):
        try:
            with path.open("rb") if path.is_file() else BytesIO() as file:
                data = file.read(1_000_000)
        except OSError:
            continue
        if _KEYS.search(decode(data)):
            return _HINT.format(path)
    return ""
