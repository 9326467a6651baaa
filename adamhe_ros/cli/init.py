"""Find a robot's sensors in a recording, and write a parameter file for them."""

from __future__ import annotations

import argparse
import re
import shlex
from pathlib import Path

from adamhe_ros.cli.failure import CommandError
from adamhe_ros.cli.recording_arguments import add_input_arguments, feedback
from adamhe_ros.parameters.files import apply_overrides


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_input_arguments(parser)
    parser.add_argument(
        "--out", metavar="FILE", type=Path, required=True, help="the parameter file to write"
    )
    parser.add_argument("--force", action="store_true", help="replace FILE if it exists")


def run(arguments: argparse.Namespace) -> None:
    """Survey the recording, write the file, and say what was chosen."""
    from adamhe_ros.kinds import SCHEMA
    from adamhe_ros.offline.drafting import account, draft_settings, file_text, nested
    from adamhe_ros.offline.outputs.staging import staged
    from adamhe_ros.offline.survey import survey_recording
    from adamhe_ros.offline.tables import TableOptions
    from adamhe_ros.parameters.checked import Parameters

    out, recording = arguments.out, arguments.input
    if out.is_dir():
        raise CommandError(f"--out: {out} is a folder, expected a file such as robot.yaml")
    if (out.exists() or out.is_symlink()) and not arguments.force:
        raise CommandError(f"--out: {out} exists; choose another name, or replace it with --force")
    given = apply_overrides({}, arguments.set)
    early = Parameters({key: given[key] for key in ("table",) if key in given}, SCHEMA)
    wanted = given["model"].get("type") if isinstance(given.get("model"), dict) else None
    with feedback() as (warn, progress):
        options = TableOptions(**early.section("table"))
        survey, files = survey_recording(recording, options, warn, progress)
        draft = draft_settings(survey.without(_removed_sensors(arguments.set)), wanted)
    for override in arguments.set:  # the reason for a value that was replaced no longer holds
        if (key := override.partition("=")[0].strip()) in draft.values:
            draft.comments.pop(key, None)
    parameters = apply_overrides(nested(draft.values), arguments.set)
    text = file_text(parameters, draft, recording.resolve().name)
    with staged(out.parent, [out.name], files) as scratch:
        (scratch / out.name).write_text(text, encoding="utf-8")
    replay = shlex.join(["adamhe", "replay", str(out), str(recording), "--out", "result"])
    changed = [f"Then set: {' '.join(arguments.set)}"] * bool(arguments.set)
    print(*account(draft), *changed, f"Wrote {out}. Try it with: {replay}", sep="\n")


def _removed_sensors(overrides: list[str]) -> list[str]:
    """Return the names in `sensors.<name>=null`. The rest must not be set up to rely on them."""
    found = (
        re.fullmatch(r"sensors\.(\w+):?=(null|~)?", each.replace(" ", "")) for each in overrides
    )
    return [each[1] for each in found if each]
