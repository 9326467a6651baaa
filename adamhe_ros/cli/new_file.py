"""What `init`, `convert` and `tune` share: a parameter file to write."""

from __future__ import annotations

import argparse
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from adamhe_ros.cli.failure import CommandError
from adamhe_ros.fusion.draft import Draft
from adamhe_ros.parameters.files import apply_overrides
from adamhe_ros.staging import Replacing, staged


def add_out_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare `--out` and `--force`."""
    parser.add_argument(
        "--out", metavar="FILE", type=Path, required=True, help="the parameter file to write"
    )
    parser.add_argument("--force", action="store_true", help="replace FILE if it exists")


@contextmanager
def new_file(arguments: argparse.Namespace, inputs: Collection[Path]) -> Iterator[Path]:
    """Refuse an `--out` that must not be replaced, or yield the file that on success becomes it."""
    out = arguments.out
    if out.is_dir() or out.name == "..":
        raise CommandError(f"--out: {out} is a folder, expected a file such as robot.yaml")
    advice = "choose another name, or replace it with --force"
    replacing = Replacing(force=arguments.force, inputs=inputs, advice=advice)
    with staged(out.parent, [out.name], replacing) as scratch:
        yield scratch / out.name


def wanted_model(overrides: Sequence[str]) -> str | None:
    """Return the `model.type` that `--set` asks for."""
    model = apply_overrides({}, overrides).get("model")
    return model.get("type") if isinstance(model, dict) else None


def write_draft(arguments: argparse.Namespace, draft: Draft, origin: str, file: Path) -> None:
    """Apply `--set`, and write the file if an estimator takes it."""
    from adamhe_ros.offline.drafting import file_text
    from adamhe_ros.parameters.checked import nested

    for override in arguments.set:  # the reason for a value that was replaced no longer holds
        if (key := override.partition("=")[0].removesuffix(":").strip()) in draft.values:
            draft.comments.pop(key, None)
    parameters = apply_overrides(nested(draft.values), arguments.set)
    file.write_text(file_text(parameters, draft, origin, arguments.command), encoding="utf-8")
