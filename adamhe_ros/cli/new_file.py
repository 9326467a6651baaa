"""What `init` and `convert` share: a parameter file to write."""

from __future__ import annotations

import argparse
from collections.abc import Iterable, Sequence
from pathlib import Path

from adamhe_ros.cli.failure import CommandError
from adamhe_ros.fusion.draft import Draft
from adamhe_ros.parameters.files import apply_overrides


def add_out_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare `--out` and `--force`."""
    parser.add_argument(
        "--out", metavar="FILE", type=Path, required=True, help="the parameter file to write"
    )
    parser.add_argument("--force", action="store_true", help="replace FILE if it exists")


def check_out(arguments: argparse.Namespace) -> None:
    """Refuse to replace what is there, unless that is asked for."""
    out = arguments.out
    if out.is_dir():
        raise CommandError(f"--out: {out} is a folder, expected a file such as robot.yaml")
    if (out.exists() or out.is_symlink()) and not arguments.force:
        raise CommandError(f"--out: {out} exists; choose another name, or replace it with --force")


def wanted_model(overrides: Sequence[str]) -> str | None:
    """Return the `model.type` that `--set` asks for."""
    model = apply_overrides({}, overrides).get("model")
    return model.get("type") if isinstance(model, dict) else None


def write_draft(
    arguments: argparse.Namespace, draft: Draft, origin: str, inputs: Iterable[Path]
) -> None:
    """Apply `--set`, and write the file if an estimator takes it."""
    from adamhe_ros.offline.drafting import file_text, nested
    from adamhe_ros.offline.outputs.staging import staged

    for override in arguments.set:  # the reason for a value that was replaced no longer holds
        if (key := override.partition("=")[0].removesuffix(":").strip()) in draft.values:
            draft.comments.pop(key, None)
    parameters, out = apply_overrides(nested(draft.values), arguments.set), arguments.out
    text = file_text(parameters, draft, origin, arguments.command)
    with staged(out.parent, [out.name], inputs) as scratch:
        (scratch / out.name).write_text(text, encoding="utf-8")
