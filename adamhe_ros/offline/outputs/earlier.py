"""The files of a replay, and how to tell one that a replay wrote from a user's of the same name.

The content decides, since a folder may have been copied, or written by an earlier release. A file
that a spreadsheet or a user's script has saved again no longer has a replay's form.
"""

from __future__ import annotations

import csv
import json
import re
from collections.abc import Callable, Iterable
from pathlib import Path

from adamhe_ros.offline.outputs.globe import COLUMNS, TRACK_END, TRACK_START

ESTIMATES, REPORT, FINDINGS = "estimates.csv", "report.html", "findings.json"
SMOOTHED, TRAJECTORY, BAG = "smoothed.csv", "trajectory.tum", "estimates_bag"
TRACK = "estimates.gpx"
BAG_FILES = f"{BAG}/{BAG}.db3", f"{BAG}/metadata.yaml"
EVERY_FILE = ESTIMATES, REPORT, FINDINGS, SMOOTHED, TRAJECTORY, TRACK, *BAG_FILES

_TIME, _NUMBER = r"-?[0-9]+\.[0-9]{9}", "[-+.0-9einaf]+"
_BAG_TOPICS = {"/state", "/covariance", "/odometry/filtered"}


def is_from_a_replay(path: Path) -> bool:
    """Whether a file that has one of the names in `EVERY_FILE` is as a replay wrote it."""
    try:
        return _TESTS.get(path.name, _is_in_bag)(path)
    except (OSError, ValueError, TypeError, csv.Error, RecursionError):
        return False


def _is_table(path: Path) -> bool:
    with path.open(encoding="utf-8", newline="") as file:
        header = next(csv.reader(file), [])
        names = [name.rstrip("_") for name in header]
        places = next((n for n in (2, 3) if names[-n:] == list(COLUMNS)[:n]), 0)
        names, extra = names[: len(names) - places], f"(?:,{_NUMBER}){{{places}}}"
        if path.name == ESTIMATES:
            if names[-4::3] != ["status", "active_bounds"]:
                return False
            names, extra = names[:-4], rf",\w+(?:,{_NUMBER}){{3}}{extra}"
        states, odd = divmod(len(names) - 1, 2)
        return (
            states > 0
            and not odd
            and names[0] == "time"
            and all(name.endswith("_std") for name in names[-states:])
            and _all_match(rf"{_TIME}(?:,{_NUMBER}){{{2 * states}}}{extra}\n", file)
        )


def _is_report(path: Path) -> bool:
    page = path.read_text(encoding="utf-8")
    start = "default-src 'none'; style-src 'unsafe-inline'\"><title>Replay of "
    return start in page[:1000] and page.endswith("</section>\n</body></html>\n")


def _is_findings(path: Path) -> bool:
    text = path.read_text(encoding="utf-8")
    found = json.loads(text)
    return (
        isinstance(found, list)
        and all({"text", "problem", "sources"} <= set(each) for each in found)
        and text == json.dumps(found, indent=2) + "\n"
    )


def _is_trajectory(path: Path) -> bool:
    """Other programs write this format too, so the replay's other files must vouch for it."""
    with path.open(encoding="utf-8", newline="") as file:
        first = file.readline(1000)
        if not _all_match(rf"{_TIME}(?: {_NUMBER}){{7}}\n", file):
            return False
    time, *pose = first.split()
    if not re.fullmatch(_TIME, time) or len(pose) != 7:
        return False
    # A level pose has a spelling of its own: every digit, and bare zeros for qx and qy alone.
    x, y, z, _, _, qz, qw = map(float, pose)
    if first == f"{time} {x!r} {y!r} {z!r} 0 0 {qz!r} {qw!r}\n":
        return any(is_from_a_replay(path.with_name(name)) for name in (REPORT, ESTIMATES))
    with path.with_name(ESTIMATES).open(encoding="utf-8", newline="") as file:
        row = next(csv.DictReader(file), {})
    return [row.get(name) for name in ("time", "x", "y")] == [time, *pose[:2]]


def _is_track(path: Path) -> bool:
    text = path.read_text(encoding="utf-8")
    points = text.removeprefix(TRACK_START).removesuffix(TRACK_END).splitlines()
    inside = rf"(<ele>{_NUMBER}</ele>)?(<time>\S{{24}}</time>)?"
    point = rf'<trkpt lat="{_TIME}" lon="{_TIME}">{inside}</trkpt>'
    return text.startswith(TRACK_START) and _all_match(point, points)


def _is_in_bag(path: Path) -> bool:
    about = path.with_name("metadata.yaml").read_text(encoding="utf-8")
    return (
        "ros_distro: rosbags" in about
        and set(re.findall(r"\bpath: (.*)", about)) == {f"{BAG}.db3"}
        and {"/state", "/covariance"} <= set(re.findall(r"\bname: (.*)", about)) <= _BAG_TOPICS
    )


def _all_match(pattern: str, lines: Iterable[str]) -> bool:
    return all(map(re.compile(pattern).fullmatch, lines))


_TESTS: dict[str, Callable[[Path], bool]] = {
    ESTIMATES: _is_table,
    SMOOTHED: _is_table,
    REPORT: _is_report,
    FINDINGS: _is_findings,
    TRAJECTORY: _is_trajectory,
    TRACK: _is_track,
}
