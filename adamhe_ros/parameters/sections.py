"""Which of a parameter file's node sections apply, and their merged values."""

from __future__ import annotations

import difflib
import re
from collections.abc import Callable, Iterator
from typing import Any

from adamhe_ros.core.errors import ConfigurationError
from adamhe_ros.parameters.yaml_tree import Section, plain

WRAPPER = "ros__parameters"
DEFAULT_NODE = "mhe_node"

_Name = tuple[str, ...]


def select_parameters(
    document: Section, node: str | None, warn: Callable[[str], None]
) -> dict[str, Any]:
    """Merge the sections that apply to ``node``. As in ROS, a later one overrides an earlier."""
    _refuse_misspelt_wrapper(document)
    if not _holds_wrapper(document) and not any(key.startswith("/") for key in document):
        return dict(plain(document))
    sections = list(_sections(document, ()))
    names = [name for name, _ in sections]
    target = _target(names, node or _default_node(sections, warn))
    if node is None and len(set(names)) == 1:
        target = names[0]  # whatever its namespace
    chosen = [item for item in sections if _matches(item[0], target)]
    if not chosen:
        found = _listed(names)
        raise ConfigurationError(f"no section for the node {node or DEFAULT_NODE!r}; found {found}")
    if node is None and target[-1] in (DEFAULT_NODE, "*", "**"):
        for name in (name for name, _ in chosen if not _matches(name, (DEFAULT_NODE,))):
            warn(f"ROS ignores the section {_listed([name])}, unless the node has that namespace")
    merged = _merged(chosen)
    if merged != _merged(sorted(chosen, key=lambda item: _specificity(item[0]))):
        order = _listed([name for name, _ in chosen])
        warn(f"as in ROS, a later section overrides a more specific one above it: {order}")
    return merged


def _merged(sections: list[tuple[_Name, Section]]) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for _, values in sections:
        _merge(merged, plain(values))
    return merged


def _default_node(sections: list[tuple[_Name, Section]], warn: Callable[[str], None]) -> str:
    """Return `mhe_node`, unless the model can only be in the one section of another node."""
    named = list(dict.fromkeys(name for name, _ in sections if not _is_wildcard(name[-1])))
    if not named or any(name[-1] == DEFAULT_NODE for name in named):
        return DEFAULT_NODE
    if any("model" in values for name, values in sections if _matches(name, (DEFAULT_NODE,))):
        warn(f"as in ROS, the sections of other nodes are ignored: {_listed(named)}")
        return DEFAULT_NODE
    if len({name[-1] for name in named}) > 1:
        raise ConfigurationError(
            f"there are sections for {_listed(named)}, and none is '{DEFAULT_NODE}': "
            "rename the estimator's section, or name its node"
        )
    warn(
        f"ROS ignores the section {_listed(named)}, unless the node is given that name. "
        f"Call it /** or {DEFAULT_NODE}"
    )
    return named[0][-1]


def _refuse_misspelt_wrapper(section: Section) -> None:
    for key, value in section.items():
        if key == WRAPPER:
            continue
        letters = re.sub("[^a-z]", "", key[:40].lower())
        if letters.startswith("ros") and (
            letters.startswith("rosparam")
            or difflib.get_close_matches(letters, ["rosparameters"], cutoff=0.85)
        ):
            raise ConfigurationError(
                f"line {section.lines[key]}: found {key!r}, expected '{WRAPPER}' (two underscores)"
            )
        if isinstance(value, Section):
            _refuse_misspelt_wrapper(value)


def _holds_wrapper(value: Any) -> bool:
    return isinstance(value, Section) and (
        WRAPPER in value or any(map(_holds_wrapper, value.values()))
    )


def _sections(section: Section, name: _Name) -> Iterator[tuple[_Name, Section]]:
    for key, value in section.items():
        where = f"line {section.lines[key]}"
        if key == WRAPPER:
            if not isinstance(value, Section | None):
                raise ConfigurationError(f"{where}: '{WRAPPER}' must hold 'name: value' lines")
            yield name or ("**",), value or Section()
        elif _holds_wrapper(value):
            yield from _sections(value, (*name, *filter(None, key.split("/"))))
        else:
            raise ConfigurationError(
                f"{where}: {key!r} is neither inside '{WRAPPER}' nor a node that has one; "
                "check the indentation"
            )


def _target(names: list[_Name], node: str) -> _Name:
    """The full name of the node to configure."""
    named = list(dict.fromkeys(name for name in names if not _is_wildcard(name[-1])))
    parts = tuple(filter(None, node.split("/")))
    if node.startswith("/") or parts in named:
        return parts
    found = [name for name in named if name[-len(parts) :] == parts]
    exact = [name for name in found if not any(map(_is_wildcard, name))] or found
    if len(exact) > 1 and not any(name[0] == "**" for name in exact):
        raise ConfigurationError(
            f"the node {node!r} could be {_listed(exact)}: keep one section, or give its full name"
        )
    if all(_matches(name, parts) for name in exact):
        return parts
    return max(exact, key=_specificity)


def _matches(pattern: _Name, name: _Name) -> bool:
    # The lengths of the prefixes of `name` that the pattern so far can cover.
    reached = {0}
    for part in pattern:
        if part == "**" and reached:
            reached = set(range(min(reached), len(name) + 1))
        else:
            reached = {i + 1 for i in reached if i < len(name) and part in ("*", name[i])}
    return len(name) in reached


def _is_wildcard(part: str) -> bool:
    return part in ("*", "**")


def _specificity(name: _Name) -> tuple[bool, int, int]:
    wildcards = sum(map(_is_wildcard, name))
    return not _is_wildcard(name[-1]), len(name) - wildcards, -wildcards


def _listed(names: list[_Name]) -> str:
    return ", ".join("/" + "/".join(name) for name in names)


def _merge(base: dict[str, Any], other: dict[str, Any]) -> None:
    for key, value in other.items():
        if isinstance(value, dict) and isinstance(base.get(key), dict):
            _merge(base[key], value)
        else:
            base[key] = value
