"""Every parameter: its name, kind, default and meaning.

The node's declarations, the checks and docs/parameters.md all come from this list.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Literal

from adamhe_ros.core.arrival import METHODS
from adamhe_ros.core.models.planar_observation import CALIBRATIONS, QUANTITIES
from adamhe_ros.core.noise.levels import NoiseAdaptation
from adamhe_ros.core.noise.losses import LOSSES
from adamhe_ros.core.solvers import SOLVERS

Kind = Literal["bool", "integer", "number", "numbers", "text", "texts"]


@dataclass(frozen=True)
class Key:
    """A parameter. A part of its name in angle brackets is the user's to choose."""

    name: str
    kind: Kind
    default: object  # None if it has none, or if it depends on other parameters
    help: str
    choices: tuple[str, ...] = ()
    live: bool = False  # whether it can be changed while running
    models: tuple[str, ...] = ("linear", "planar", "custom")  # to which it applies


def _listed(names: object) -> str:
    return ", ".join(f"`{name}`" for name in names)  # type: ignore[attr-defined]


def _only(models: tuple[str, ...], *keys: Key) -> list[Key]:
    return [dataclasses.replace(key, models=models) for key in keys]


def _box(name: str, what: str, kind: Kind = "numbers") -> list[Key]:
    return [
        Key(f"{name}.{side}", kind, None, f"{side.capitalize()} bound on {what}.")
        for side in ("lower", "upper")
    ]


def _region(name: str, what: str) -> list[Key]:
    return [
        *_box(name, f"each {what}; `.inf` or `-.inf` for none"),
        Key(f"{name}.matrix", "numbers", None, "M of the inequalities M x <= limit, row by row."),
        Key(f"{name}.limit", "numbers", None, "Their right-hand sides."),
    ]


def _source(name: str, topic: str, columns: str) -> list[Key]:
    return [
        Key(f"{name}.topic", "text", None, f"Topic, or table in a folder. Default: {topic}."),
        Key(f"{name}.type", "text", None, "Message type, such as `nav_msgs/msg/Odometry`. "
            "Default: that of the topic's publisher."),
        Key(f"{name}.fields", "texts", None, "Field paths of the values, such as `data[2]`. "
            "Default: `data`, or by `fuse` in a planar model."),
        Key(f"{name}.columns", "texts", None, f"Its columns in a table. Default: {columns}."),
        Key(f"{name}.stamp", "text", "header", "Where the time comes from: the header if it "
            "has one, or always the time of receipt.", ("header", "receipt")),
        Key(f"{name}.delay", "number", 0.0, "Seconds by which its stamps are too late."),
        Key(f"{name}.qos.reliability", "text", "auto", "`auto` is reliable if every publisher "
            "is, and best effort otherwise.", ("auto", "best_effort", "reliable")),
        Key(f"{name}.qos.depth", "integer", 1000, "Messages that may wait, up to 100000."),
    ]  # fmt: skip


_ADAPTATION = NoiseAdaptation()
_SENSOR = "sensors.<name>"

# fmt: off
KEYS: tuple[Key, ...] = (
    Key("horizon", "integer", 10, "N: the window has N + 1 stages."),
    Key("stage_period", "number", None, "Continuous models: about the shortest stage, in seconds. "
        "0 gives every stamp a stage. Default: 0.1 for `planar`; else 0 with one sensor, and with "
        "several half the sample time, or 0.05."),
    Key("max_iterations", "integer", 10, "Most Gauss-Newton steps in one solve."),
    Key("solver", "text", "auto", "QP solver. `auto` is the fastest installed.",
        ("auto", *SOLVERS)),

    Key("model.type", "text", "linear", "`linear`, `planar` or `package.module:Class`."),
    *_only(("linear",),
        Key("model.A", "numbers", None, "State matrix, row by row."),
        Key("model.B", "numbers", None, "Input matrix. Default: no input."),
        Key("model.G", "numbers", None, "Process noise matrix. Default: the identity."),
        Key("model.C", "numbers", None, "Output matrix."),
        Key("model.states", "texts", None, "Names of the states. Default: `x1`, `x2`, ..."),
        Key("model.inputs", "texts", None, "Names of the inputs. Default: `u`, or `u1`, `u2`, ..."),
        Key("model.outputs", "texts", None, "The outputs' names. Default: `y` or `y1`, `y2`, ..."),
        Key("model.continuous", "bool", False, "Whether the matrices give dx/dt."),
    ),
    *_only(("linear", "custom"),
        Key("model.sample_time", "number", None, "Seconds a step. Without it, a discrete model "
            "takes one step a measurement."),
    ),
    *_only(("custom",),
        Key("model.parameters.<name>.value", "number", None, "Its value, or its prior mean."),
        Key("model.parameters.<name>.variance", "number", None, "Its prior variance; 0 fixes it."),
        Key("model.parameters.<name>.drift", "number", None, "Variance that it gains a second."),
        *_box("model.parameters.<name>", "it", "number"),
    ),
    *_only(("planar",),
        Key("model.anchors", "integer", 4, "How many anchors get an offset of their own."),
    ),

    Key("initial.state", "numbers", None, "Prior mean. Default: zero."),
    Key("initial.covariance", "numbers", None, "Prior covariance. Default: 1, or by state in a "
        "planar model."),
    *_only(("planar",),
        Key("initial.pose", "numbers", None, "x, y and yaw at the start. Without it, whatever "
            "the sensors can tell is unknown, and the rest is zero."),
        Key("initial.variance.<state>", "number", None, "Prior variance of one state."),
    ),

    Key("noise.process_covariance", "numbers", None, "Q: a step's covariance, or a second's in a "
        "continuous model.", live=True),
    Key("noise.measurement_covariance", "numbers", None, "R, over all outputs.", live=True),
    *_only(("planar",),
        Key("noise.process_variance.<state>", "number", None, "Variance that one state gains a "
            "second. A calibration's is set at the start only.", live=True),
    ),
    Key("noise.adaptive", "bool", False, "Whether to learn the level of the process noise."),
    Key("noise.adaptation.forgetting", "number", _ADAPTATION.forgetting, "Probability that the "
        "level stays as it is in a step. Lower follows faster."),
    Key("noise.adaptation.floor", "number", _ADAPTATION.floor, "Lowest multiple of Q."),
    Key("noise.adaptation.ceiling", "number", _ADAPTATION.ceiling, "Highest multiple of Q."),

    *_region("bounds.state", "state"),
    *_region("bounds.process_noise", "process noise"),
    *_region("bounds.measurement_noise", "output's noise"),
    *_only(("planar",),
        *_box("bounds.speed", "vx, in m/s", "number"),
        *_box("bounds.yaw_rate", "the yaw rate, in rad/s", "number"),
        *_box("bounds.acceleration", "the change of vx, in m/s²", "number"),
        *_box("bounds.yaw_acceleration", "the change of the yaw rate, in rad/s²", "number"),
        *_box("bounds.area", "x and y, in metres"),
    ),

    Key("arrival_cost.method", "text", "moment_matching", f"{_listed(METHODS)}, or "
        "`package.module:Class`."),
    Key("arrival_cost.safeguard", "bool", True, "Whether to guard updates that can diverge. "
        "`false` is the paper as printed."),
    *(
        Key(f"arrival_cost.{method}.{field.name}", "integer" if field.type == "int" else "number",
            field.default, field.metadata["help"])
        for method, kind in METHODS.items()
        for field in dataclasses.fields(kind)  # type: ignore[arg-type]
    ),

    *_source(_SENSOR, "the sensor's name", "the names in `fuse`"),
    Key(f"{_SENSOR}.fuse", "texts", None, "The outputs that it measures. Default: all. A planar "
        f"model needs a choice of {_listed(QUANTITIES)}."),
    Key(f"{_SENSOR}.covariance", "numbers", None, "Its noise, in the order of `fuse`. Default: "
        "its part of `noise.measurement_covariance`.", live=True),
    Key(f"{_SENSOR}.loss", "text", "none", "Robust loss.", ("none", *LOSSES), live=True),
    Key(f"{_SENSOR}.loss_scale", "number", None, "Standard deviations at which the loss turns "
        "robust. Default: " + ", ".join(f"{k.default_scale} for `{n}`" for n, k in LOSSES.items())
        + ".", live=True),
    Key(f"{_SENSOR}.gate", "number", 1.0, "Probability that a sound measurement passes, such as "
        "0.999. 1 rejects nothing.", live=True),
    Key(f"{_SENSOR}.relock_after", "integer", 10, "Outliers in a row after which the estimate is "
        "taken to be wrong instead. 0 is never.", live=True),
    Key(f"{_SENSOR}.timeout", "number", None, "Seconds of silence that make it stale. Default: "
        "five of its intervals, and at least 1."),
    *_box(f"{_SENSOR}.bounds", "its noise, in place of `bounds.measurement_noise`"),
    *_only(("planar",),
        Key(f"{_SENSOR}.use_message_covariance", "bool", True, "Whether a message's own "
            "covariance, where it has one, goes before `covariance`.", live=True),
        Key(f"{_SENSOR}.mounting.position", "numbers", None, "x, y and optionally z of the sensor "
            "on the robot."),
        Key(f"{_SENSOR}.mounting.rotation", "numbers", None, "Roll, pitch and yaw of the sensor on "
            "the robot, as in URDF."),
        Key(f"{_SENSOR}.relative", "bool", False, "Whether its first pose or heading is taken to "
            "be the estimate's at that time."),
        Key(f"{_SENSOR}.calibrate", "texts", None, "Errors of this sensor to estimate: "
            f"{_listed(CALIBRATIONS)}."),
        Key(f"{_SENSOR}.standstill", "number", 0.0, "While all of its velocities are below "
            "this, the robot is taken not to turn, which shows the gyro's bias."),
        Key(f"{_SENSOR}.anchor", "numbers", None, "x, y and optionally z of its anchor."),
        Key(f"{_SENSOR}.anchors.<frame>", "numbers", None, "The same, by a message's `frame_id`."),
        Key(f"{_SENSOR}.anchor_fields", "texts", None, "The same, as field paths."),
        Key(f"{_SENSOR}.anchor_columns", "texts", None, "The same, as columns of a table."),
        Key("datum", "numbers", None, "Latitude and longitude of the origin, in degrees; x is east "
            "and y north. Default: the first fix."),
    ),

    *_only(("linear", "custom"), *_source("input", "`input`", "the inputs' names")),

    Key("time.jump_threshold", "number", 1.0, "Seconds that time may go back, or a stamp be ahead "
        "of its receipt, before a clock is doubted."),
    Key("time.max_delay", "number", 10.0, "Seconds that a stamp may be behind its receipt before "
        "its clock is doubted."),

    Key("output.diagnostics_rate", "number", 1.0, "Hz of `/diagnostics`. 0 is once an estimate."),
    *_only(("planar",),
        Key("output.rate", "number", 30.0, "Hz of `odometry/filtered` and the transform. 0 is "
            "once an estimate."),
        Key("output.publish_tf", "bool", True, "Whether to send the transform."),
        Key("output.world_frame", "text", "odom", "Frame of the estimate. If not the odometry "
            "frame, the transform from it to the odometry frame is sent."),
        Key("output.odom_frame", "text", "odom", "The odometry frame."),
        Key("output.base_frame", "text", "base_link", "The robot's frame."),
    ),

    Key("table.time_column", "text", "", "Name of a table's time column. Default: found."),
    Key("table.time_unit", "text", "", "Its unit. Default: found."),
    Key("table.decimal", "text", "", "A table's decimal mark. Default: found."),
    Key("table.encoding", "text", "", "A table's text encoding. Default: found."),
    Key("table.date_order", "text", "", "Order of day, month and year in dates. Default: found."),
)
# fmt: on
