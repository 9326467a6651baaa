"""Find a robot's sensors in a recording, and write a parameter file for them."""

from __future__ import annotations

import argparse
import re
import shlex

from adamhe_ros.cli.new_file import add_out_arguments, new_file, wanted_model, write_draft
from adamhe_ros.cli.recording_arguments import add_input_arguments, excerpt_of, feedback
from adamhe_ros.parameters.files import apply_overrides


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_input_arguments(parser)
    add_out_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    """Survey the recording, write the file, and say what was chosen."""
    from adamhe_ros.kinds import SCHEMA
    from adamhe_ros.offline.drafting import draft_settings, summary_lines
    from adamhe_ros.offline.recording import recording_files
    from adamhe_ros.offline.survey import survey_recording
    from adamhe_ros.offline.tables import TableOptions
    from adamhe_ros.parameters.checked import Parameters

    out, recording = arguments.out, excerpt_of(arguments)
    given = apply_overrides({}, arguments.set)
    early = Parameters({key: given[key] for key in ("table",) if key in given}, SCHEMA)
    wanted = wanted_model(arguments.set)
    with new_file(arguments, recording_files(recording)) as file, feedback() as (warn, progress):
        options = TableOptions(**early.section("table"))
        survey = survey_recording(recording, options, warn, progress)
        draft = draft_settings(survey.without(_removed_sensors(arguments.set)), wanted)
        for name, stream in draft.topics.items():  # measured places must not mix with its origin
            key = f"sensors.{name}.anchors"
            if stream.ids and any(each.strip().startswith(key) for each in arguments.set):
                draft.values = {e: v for e, v in draft.values.items() if not e.startswith(key)}
        write_draft(arguments, draft, recording.name, file)
    replay = shlex.join(
        ["adamhe", "replay", str(out), *map(str, recording.paths), "--out", "result"]
    )
    changed = [f"Changed by --set: {' '.join(arguments.set)}"] if arguments.set else []
    print(*summary_lines(draft), *changed, f"Wrote {out}. Try it with: {replay}", sep="\n")


def _removed_sensors(overrides: list[str]) -> list[str]:
    """Return the names in `sensors.<name>=null`. The rest must not be set up to rely on them."""
    found = (
        re.fullmatch(r"sensors\.(\w+):?=(null|~)?", each.replace(" ", "")) for each in overrides
    )
    return [each[1] for each in found if each]
