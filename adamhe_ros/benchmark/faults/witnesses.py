"""Whether the data of a run can decide, by what its sensors measure. No estimator has a say."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

RULE = (
    "The data cannot decide if no sound sensor shows what the fault spoils, or if it is one "
    "sensor's word against that of another of the same kind, and neither's messages are odd"
)
# What else shows each channel. A position also shows the speed and the turns that led to it.
SHOWN_BY = {
    "vx": {"x", "range"},
    "yaw_rate": {"yaw", "x", "range"},
    "x": {"range"},
}
STEPS = {"x": "vx", "yaw": "yaw_rate"}  # all that a relative sensor's channels show


def can_decide(
    parameters: Mapping[str, Any], faulty: Sequence[str], spoilt: str, is_evident: bool
) -> bool:
    """Apply the `RULE` to a channel. A fault `is_evident` if its own messages are odd."""
    alike = 0
    for key, fused in parameters.items():
        if key.endswith(".fuse") and key.split(".")[1] not in faulty:
            is_relative = parameters.get(key.replace(".fuse", ".relative"))
            shown = {STEPS.get(name, name) if is_relative else name for name in fused}
            if shown & SHOWN_BY[spoilt]:
                return True
            alike += spoilt in shown
    return alike + is_evident > 1
