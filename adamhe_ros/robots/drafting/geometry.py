"""The radius, and the track or the wheelbase, of raw wheels that were read with nominal ones."""

from __future__ import annotations

from adamhe_ros.fusion.draft import Draft, rounded
from adamhe_ros.robots.drafting.candidate import Candidate
from adamhe_ros.robots.drafting.positions import PositionSensor
from adamhe_ros.robots.drafting.streams import GYRO
from adamhe_ros.robots.traces import Comparison

HINT = "raw wheels need `track` or `wheelbase`, and no sensor shows those; see the guide to robots"


def drop_unusable_wheels(
    sensors: list[Candidate], places: list[PositionSensor], in_space: bool, draft: Draft
) -> None:
    """Take raw wheels off the list if an odometry stands in for them, or nothing sizes them."""
    for raw in [each for each in sensors if each.stream.geometry]:
        others = [e for e in sensors if e is not raw and e.what == raw.what and "vx" in e.channels]
        is_sized = (places and places[0].track) or (
            "wheel_radius" not in raw.stream.geometry and any(e.what == GYRO for e in sensors)
        )
        if others or in_space or not is_sized or "yaw_rate" not in raw.channels:
            why = f"{others[0].stream.topic} gives the wheels' speed" if others else HINT
            draft.left_out[raw.stream.topic] = why
            sensors[:] = [each for each in sensors if each is not raw]


def write_geometry(wheels: Candidate, turn: Candidate) -> None:
    """Turn the scales that were found into lengths. `turn` is the best sensor of the yaw rate."""
    if turn is not wheels:
        turned = (each["yaw_rate"].despiked().integral() for each in (turn, wheels))
        wheels.correct("yaw_rate", "", 1 / (Comparison(*turned).gain() or 1.0))
    speed, rate = (wheels.channels[name] for name in ("vx", "yaw_rate"))
    for name, value in wheels.stream.geometry.items():
        if name.startswith("joints"):
            wheels.settings[name] = value, ""
        elif name == "wheel_radius":
            radii = [rounded(each * speed.scale, 3) for each in value]
            wheels.settings[name] = radii, "from how far it goes"
            speed.scale, rate.scale = 1.0, rate.scale / speed.scale
        else:
            length = name, value
    why = "from how it turns; wheels that skid make it seem longer"
    wheels.settings[length[0]] = rounded(length[1] / abs(rate.scale), 3), why
    rate.scale /= abs(rate.scale)
