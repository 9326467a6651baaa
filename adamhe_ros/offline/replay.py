"""Replay a recording through a `Fusion`, and write the results."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any, TextIO

from adamhe_ros.core.arrays import refuse
from adamhe_ros.core.optional import needs
from adamhe_ros.fusion.findings import Finding
from adamhe_ros.fusion.fusion import Fusion, Output
from adamhe_ros.offline.alignment import can_align
from adamhe_ros.offline.batches import Batch, batches_of, outputs_of, rows_of
from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.offline.excerpt import Excerpt
from adamhe_ros.offline.mountings import with_mountings
from adamhe_ros.offline.outputs.earlier import (
    BAG,
    BAG_FILES,
    ESTIMATES,
    EVERY_FILE,
    FINDINGS,
    REPORT,
    SMOOTHED,
    TRACK,
    TRAJECTORY,
    is_from_a_replay,
)
from adamhe_ros.offline.outputs.globe import add_places, globe_of
from adamhe_ros.offline.outputs.text_files import EstimatesCsv, SmoothedCsv, TumTrajectory
from adamhe_ros.offline.recording import open_recording
from adamhe_ros.offline.report.hindsight import Hindsight
from adamhe_ros.offline.report.page import render
from adamhe_ros.offline.report.summary import Summary
from adamhe_ros.offline.smoothing import SmoothedRows
from adamhe_ros.offline.truth import Truth, table_truth, topic_truth
from adamhe_ros.offline.verdict import first_verdict
from adamhe_ros.staging import Replacing, staged


@dataclass(frozen=True)
class ReplayRequest:
    """The arguments of `adamhe replay`."""

    config: Path
    recording: Excerpt | Path
    out: Path
    truth: Path | None = None
    truth_topic: str | None = None
    bag: bool = False
    tum: bool = False
    solve_time: bool = True
    align_truth: bool = False
    smooth: bool = False


def replay(
    parameters: Mapping[str, Any],
    request: ReplayRequest,
    warn: Callable[[str], None],
    progress: Callable[[float], None] | None = None,
) -> Summary:
    """Write all the results, or raise and write none. `progress` is told the share done."""
    files = [ESTIMATES, REPORT, FINDINGS, *[TRAJECTORY] * request.tum, *[SMOOTHED] * request.smooth]
    files += BAG_FILES * request.bag
    with ExitStack() as stack:
        notes: list[Finding] = []
        parameters = with_mountings(parameters, request.recording, notes.append)
        summary = Summary(parameters, warn, _spool(request, stack))
        fusion = summary.fusion
        for note in notes:
            fusion.findings.event(note.text, note)
        recording = stack.enter_context(open_recording(request.recording, fusion, summary.warn))
        truth = _open_truth(request, fusion, summary.warn, stack)
        if request.align_truth and not truth:
            raise refuse("--align-truth", "no truth", "--truth or --truth-topic")
        if request.align_truth and not can_align(fusion.kind):
            raise refuse("--align-truth", "a model without x and y", "a robot")
        inputs = [request.config, *recording.paths, *filter(None, [request.truth])]
        replacing = Replacing(is_from_a_replay, inputs=inputs)
        scratch = stack.enter_context(staged(request.out, files, replacing, stale=EVERY_FILE))
        writing = stack.enter_context(ExitStack())
        writers = _open_writers(request, fusion, scratch, writing)
        if smoothed := SmoothedRows(fusion.estimator) if request.smooth else None:
            writers.append(smoothed.add)

        def follow(outputs: list[Output]) -> None:
            summary.follow(outputs)
            if progress:
                progress(recording.progress())

        for batch in batches_of(fusion, rows_of(fusion, outputs_of(fusion, recording, follow))):
            for write in writers:
                write(batch)
            summary.add(batch, truth.at(batch.stamps) if truth else None)
        writing.close()
        if cause := summary.why_unusable():
            raise RecordingError(f"{request.recording}: no measurement could be used: {cause}")
        if cause := summary.why_failed():
            raise RecordingError(f"{request.recording}: {cause}")
        if smoothed:
            _smooth(smoothed, request, summary, scratch / SMOOTHED, stack)
        if globe := globe_of(fusion.kind):
            add_places(scratch / ESTIMATES, globe, None if smoothed else scratch / TRACK)
            if smoothed:
                add_places(scratch / SMOOTHED, globe, scratch / TRACK)
        summary.finish(first_verdict(parameters, request.recording, summary.fusion))
        (scratch / FINDINGS).write_text(_findings_json(summary), encoding="utf-8")
        page = render(summary, Excerpt.of(request.recording).name, request.solve_time)
        (scratch / REPORT).write_text(page, encoding="utf-8", errors="replace")
    return summary


def _smooth(
    rows: SmoothedRows, request: ReplayRequest, summary: Summary, path: Path, stack: ExitStack
) -> None:
    fusion = summary.fusion
    truth = _open_truth(request, fusion, lambda message: None, stack)
    summary.hindsight = hindsight = Hindsight(fusion.kind, _spool(request, stack))
    with path.open("w", encoding="utf-8", newline="") as file:
        table = SmoothedCsv(file, fusion.estimator.state_names)
        for batch in rows:
            table.write(*batch)
            hindsight.add(batch, truth.at(batch.stamps) if truth else None)


def _spool(request: ReplayRequest, stack: ExitStack) -> IO[bytes] | None:
    return stack.enter_context(TemporaryFile()) if request.align_truth else None


def _findings_json(summary: Summary) -> str:
    return json.dumps([entry.as_data() for entry in summary.findings], indent=2) + "\n"


def _open_truth(
    request: ReplayRequest, fusion: Fusion, warn: Callable[[str], None], stack: ExitStack
) -> Truth | None:
    if request.truth_topic:
        return stack.enter_context(
            topic_truth(Excerpt.of(request.recording), request.truth_topic, fusion, warn)
        )
    return table_truth(request.truth, fusion, warn) if request.truth else None


def _open_writers(
    request: ReplayRequest, fusion: Fusion, folder: Path, stack: ExitStack
) -> list[Callable[[Batch], None]]:
    def create(name: str) -> TextIO:
        return stack.enter_context((folder / name).open("w", encoding="utf-8", newline=""))

    states = fusion.estimator.state_names
    writers: list[Callable[[Batch], None]] = [EstimatesCsv(create(ESTIMATES), states).write]
    if request.tum:
        writers.append(TumTrajectory(create(TRAJECTORY), states).write)
    if request.bag:
        with needs("rosbags", "--bag"):
            from adamhe_ros.offline.outputs.estimates_bag import EstimatesBag, bag_writer

        writers.append(
            EstimatesBag(stack.enter_context(bag_writer(folder / BAG)), fusion.kind).write
        )
    return writers
