"""The state file: what is known, by name, so that any later release can read it."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from adamhe_ros.core.arrays import LARGEST_VALUE
from adamhe_ros.core.errors import ConfigurationError
from adamhe_ros.staging import Replacing, staged

FORMAT, VERSION = "adamhe_ros state", 1
MAX_BYTES = 20_000_000


@dataclass(frozen=True)
class SavedState:
    """The fields are the file's entries, but for `damaged`, which names those that are lost."""

    parameters: Mapping[str, Any] | None = None
    datum: Sequence[float] | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    time: float | None = None
    system_time: float | None = None
    simulated_time: float | None = None
    odom: Sequence[float] | None = None
    anchors: Mapping[str, Sequence[Sequence[float]]] = field(default_factory=dict)
    process_noise_levels: Mapping[str, float] = field(default_factory=dict)
    sensor_noise_levels: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    state: Mapping[str, float] = field(default_factory=dict)
    covariance: Sequence[Sequence[float]] = ()
    damaged: tuple[str, ...] = ()

    def with_states(self, names: Collection[str]) -> SavedState:
        """Return it without the other states."""
        kept = [i for i, name in enumerate(self.state) if name in names]
        return replace(
            self,
            state={name: value for name, value in self.state.items() if name in names},
            covariance=[[self.covariance[i][j] for j in kept] for i in kept],
        )


def write_state(path: Path, saved: SavedState) -> None:
    """Replace a state file, all or nothing. Any other file is refused."""
    entries = {"format": FORMAT, "version": VERSION} | {e: getattr(saved, e) for e in ENTRIES}
    lines = (f'"{name}": {json.dumps(value, allow_nan=False)}' for name, value in entries.items())
    replacing = Replacing(_is_state_file, option="state.file", advice="choose another name")
    with staged(path.parent, [path.name], replacing) as scratch:
        (scratch / path.name).write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


def read_state(path: Path) -> SavedState:
    """Return the entries that are sound. Raise `ConfigurationError` if it is no state at all."""
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        text = file.read(MAX_BYTES)
    found = _parsed(text)
    for line in () if found else text.splitlines():  # damage to one line spares the others
        found |= _parsed("{" + line.strip().removesuffix(",") + "}")
    if found.get("format") != FORMAT or not isinstance(version := found.get("version"), int):
        raise ConfigurationError(f"{path} is damaged, or is no state file")
    if version > VERSION:
        raise ConfigurationError(f"{path} has the version {version}, which is of a later release")
    sound = {name: found[name] for name in ENTRIES if name in found and ENTRIES[name](found[name])}
    damaged = [name for name in ENTRIES if name not in sound]
    if len(sound.get("state", ())) != len(sound.get("covariance", ())):
        sound |= {"state": {}, "covariance": ()}
        damaged = damaged or ["covariance"]
    return SavedState(**sound, damaged=tuple(damaged))


def _parsed(text: str) -> dict[str, Any]:
    with suppress(ValueError, RecursionError):
        if isinstance(found := json.loads(text), dict):
            return found
    return {}


def _is_state_file(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(100)
    return not start or f'"{FORMAT}"'.encode() in start


Check = Callable[[Any], bool]


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < LARGEST_VALUE**2


def _is_level(value: Any) -> bool:
    return _is_number(value) and value > 0


def _numbers(*lengths: int) -> Check:
    return lambda e: isinstance(e, list) and len(e) in lengths and all(map(_is_number, e))


def _list_of(check: Check) -> Check:
    return lambda e: isinstance(e, list) and all(map(check, e))


def _by_name(check: Check) -> Check:
    return lambda e: isinstance(e, dict) and all(map(check, e.values()))


def _optional(check: Check) -> Check:
    return lambda e: e is None or check(e)


def _is_datum(value: Any) -> bool:
    return _numbers(2, 3)(value) and abs(value[0]) <= 90 and abs(value[1]) <= 360


def _is_covariance(rows: Any) -> bool:
    if not (isinstance(rows, list) and all(map(_numbers(len(rows)), rows))):
        return False
    if not (rows and all(row[i] > 0 for i, row in enumerate(rows))):
        return not rows
    scales = np.array([math.sqrt(row[i]) for i, row in enumerate(rows)])
    C = np.array(rows, float) / scales / scales[:, None]
    return bool(np.abs(C).max() < 2 and np.allclose(C, C.T) and np.linalg.eigvalsh(C)[0] > -1e-6)


ENTRIES: dict[str, Check] = {
    "parameters": _optional(_by_name(lambda _: True)),
    "datum": _optional(_is_datum),
    "settings": _by_name(lambda _: True),
    **dict.fromkeys(("time", "system_time", "simulated_time"), _optional(_is_number)),
    "odom": _optional(_numbers(4)),
    "anchors": _by_name(_list_of(_numbers(3))),
    "process_noise_levels": _by_name(_is_level),
    "sensor_noise_levels": _by_name(_by_name(_is_level)),
    "state": _by_name(_is_number),
    "covariance": _is_covariance,
}
