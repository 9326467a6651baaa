"""Complete a robot's parameters with the mountings in a bag's `/tf_static`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from adamhe_ros.fusion.findings import Finding
from adamhe_ros.kinds import make_kind
from adamhe_ros.offline.bags import Bag, is_bag, open_bag
from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.offline.excerpt import Excerpt
from adamhe_ros.robots.mountings import Found, MountingSearch, as_parameters, described
from adamhe_ros.sensors.reading import Unreadable


def with_mountings(
    parameters: Mapping[str, Any], path: Excerpt | Path, inform: Callable[[Finding], None]
) -> Mapping[str, Any]:
    """Return the parameters with what a recording adds. Whoever reads it next reports damage."""
    search, found = MountingSearch(kind := make_kind(parameters)), Found()
    if all(map(is_bag, Excerpt.of(path).paths)) and not search.is_over:
        with suppress(RecordingError), open_bag(path, lambda message: None) as bag:
            found = _search(bag, search, inform)
    for finding in search.unjoined().values():
        inform(finding)
    if found:
        kind = make_kind(parameters := {**parameters, **as_parameters(found)})
        for key, mounting in found.items():
            inform(Finding(described(*key, mounting, kind), False))
    if not kind.sources:
        causes = (each.text for each in search.unjoined().values())
        cause = (
            " ".join(causes) or "as they are mounted, none has a chosen axis that the model uses."
        )
        raise RecordingError(f"{path}: no sensor has anything to fuse: {cause}")
    return parameters


def _search(bag: Bag, search: MountingSearch, inform: Callable[[Finding], None]) -> Found:
    found, topics, lost = Found(), [], 0
    for name in sorted(search.unheard):
        with suppress(RecordingError):
            topics.append(topic := bag.find(search.sources[name].topic))
            for each in bag.messages([topic], unreadable=True):
                if not isinstance(each.message, Unreadable):
                    search.hear(name, each.message)
                if name not in search.unheard:
                    break
    static = [
        name
        for name, type_name in bag.topics.items()
        if name.rpartition("/")[2] == "tf_static"
        and type_name.lower().endswith("/tfmessage")
        # Robots in other namespaces may have frames of the same names.
        and any(each.lstrip("/").startswith(name[:-9].lstrip("/")) for each in topics)
    ]
    for each in () if search.is_over else bag.messages(static, unreadable=True):
        if isinstance(each.message, Unreadable):
            lost += 1
            continue
        found |= search.add(each.message)
        if search.is_over:
            break
    if lost:
        inform(Finding(f"{lost} of the messages on /tf_static do not fit their type."))
    return found
