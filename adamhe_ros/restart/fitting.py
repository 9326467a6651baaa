"""What of a saved state still holds, under settings that may have changed since."""

from __future__ import annotations

import json
from dataclasses import replace
from typing import Any

from adamhe_ros.fusion.kind import Kind
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.restart.pause import pose_states
from adamhe_ros.restart.state_file import SavedState

IGNORED = ("autostart", "state.file")
WORLD_KEYS = ("datum_heading", "output.world_frame", "initial.pose", "initial.near")
PLACING_KEYS = ("fuse", "origin", "relative", "convention", "anchor")  # of a sensor of positions
HARMLESS_KEYS = ("qos", "timeout", "calibrate")  # of a sensor, beside those that may be retuned


def comparable(parameters: Parameters) -> dict[str, Any]:
    """Return those that are not at their default. JSON has no infinity, so that becomes text."""
    given = parameters.given.items()
    own = {
        e: value for e, value in given if e not in IGNORED and value != parameters.key(e).default
    }
    return dict(json.loads(json.dumps(own), parse_constant=str))


def changed_keys(saved: SavedState, kind: Kind) -> list[str]:
    """Return the settings that differ from the saved ones. The library saves none."""
    if saved.parameters is None:
        return []
    old, new = saved.parameters, comparable(kind.parameters)
    return sorted(name for name in {*old, *new} if old.get(name) != new.get(name))


def fitting(saved: SavedState, kind: Kind) -> SavedState:
    """Return what fits a kind, which has the user's settings."""
    given = kind.parameters.given
    # A correction that the user has since written into the file changes nothing.
    changed = [e for e in changed_keys(saved, kind) if saved.settings.get(e, ...) != given.get(e)]
    datum = None if "datum" in given else saved.datum
    if "parameters" in saved.damaged or "model.type" in changed:
        return SavedState(datum=datum)
    own = {
        name: [e.removeprefix(f"{source.key}.") for e in changed if e.startswith(f"{source.key}.")]
        for name, source in kind.sources.items()
    }
    # The sensors whose values may mean something else now.
    altered = {
        name
        for name, keys in own.items()
        for key in keys
        if not (key.startswith(HARMLESS_KEYS) or _is_live(kind, f"{kind.sources[name].key}.{key}"))
    }
    names = {
        name
        for name, (sensors, key) in kind.calibrations.items()
        if altered.isdisjoint(sensors) and key not in changed and "settings" not in saved.damaged
    }
    if kind.body:
        is_moved = "datum" in saved.damaged or not _is_same_place(given.get("datum"), saved.datum)
        is_moved |= any(e.startswith(PLACING_KEYS) for n in kind.position_sensors for e in own[n])
        if not (is_moved or {*WORLD_KEYS, "initial.state"} & {*changed}):
            names |= {*pose_states(kind), *kind.rates}
    elif any(e.startswith("model.") and not e.startswith("model.parameters.") for e in changed):
        names.clear()
    elif not (altered or "initial.state" in changed):
        names |= set(kind.model.states) - set(kind.calibrations)
    if "anchors" in saved.damaged:
        names = {name for name in names if "anchor" not in name}
    sound = [source.key for name, source in kind.sources.items() if name not in altered]
    return replace(
        saved.with_states(names),
        datum=datum,
        settings={
            key: value
            for key, value in saved.settings.items()
            if key.startswith(tuple(f"{e}." for e in sound)) or not key.startswith("sensors.")
            if key not in changed and given.get("diagnosis.correct", True)
        },
        anchors={} if altered & {*kind.position_sensors} else saved.anchors,
        process_noise_levels=(
            {} if any(e.startswith("noise.") for e in changed) else saved.process_noise_levels
        ),
        sensor_noise_levels={n: e for n, e in saved.sensor_noise_levels.items() if not own.get(n)},
    )


def _is_live(kind: Kind, name: str) -> bool:
    try:
        return kind.parameters.key(name).live
    except KeyError:  # of another release
        return False


def _is_same_place(given: Any, saved: Any) -> bool:
    return given is None or (saved is not None and list(given) == list(saved[: len(given)]))
