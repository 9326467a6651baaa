"""The parameters that every model has, and the schema that each kind of model adds its own to.

The node's declarations, the checks and docs/reference/parameters.md all come from the schema.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Literal

from adamhe_ros.core.arrival import METHODS
from adamhe_ros.core.kernel.losses import LOSSES
from adamhe_ros.core.noise.levels import NoiseAdaptation
from adamhe_ros.core.solvers import SOLVERS

ValueKind = Literal["bool", "integer", "number", "numbers", "text", "texts"]


@dataclass(frozen=True)
class Key:
    """A parameter. A part of its name in angle brackets is the user's to choose."""

    name: str
    kind: ValueKind
    default: object  # None if it has none, or if it depends on other parameters
    help: str
    choices: tuple[str, ...] = ()
    live: bool = False  # whether it can be changed while running
    models: tuple[str, ...] = ()  # the kinds that it applies to; the schema fills this in


def listed(names: Iterable[str]) -> str:
    """Return names as code in a help text."""
    return ", ".join(f"`{name}`" for name in names)


def box_keys(name: str, what: str, kind: ValueKind = "numbers") -> list[Key]:
    """Return the keys of a lower and an upper bound."""
    return [
        Key(f"{name}.{side}", kind, None, f"{side.capitalize()} bound on {what}.")
        for side in ("lower", "upper")
    ]


def _region(name: str, what: str) -> list[Key]:
    return [
        *box_keys(name, f"each {what}; `.inf` or `-.inf` for none"),
        Key(f"{name}.matrix", "numbers", None, "M of the inequalities M x <= limit, row by row."),
        Key(f"{name}.limit", "numbers", None, "Their right-hand sides."),
    ]


def source_keys(name: str, topic: str, columns: str) -> list[Key]:
    """Return the keys that say where a sensor's or the input's values come from."""
    return [
        Key(f"{name}.topic", "text", None, f"Topic, or table in a folder. Default: {topic}."),
        Key(f"{name}.type", "text", None, "Message type, such as `nav_msgs/msg/Odometry`. "
            "Default: that of the topic's publisher."),
        Key(f"{name}.fields", "texts", None, "Where the values are in a message, such as "
            "`data[2]`. Default: `data`. On a robot, the default follows from `fuse`."),
        Key(f"{name}.columns", "texts", None, f"Its columns in a table. Default: {columns}."),
        Key(f"{name}.scale", "numbers", 1.0, "Each value is multiplied by this, and then `offset` "
            "is added. Use it to correct a unit or a sign. One number, or one for each value."),
        Key(f"{name}.offset", "numbers", 0.0, "See `scale`. Use it to correct a known bias, or a "
            "compass's declination."),
        Key(f"{name}.stamp", "text", "header", "Where the time comes from: the header if it "
            "has one, or always the time of receipt.", ("header", "receipt")),
        Key(f"{name}.delay", "number", 0.0, "Seconds by which its stamps are too late."),
        Key(f"{name}.qos.reliability", "text", "auto", "`auto` is reliable if every publisher "
            "is, and best effort otherwise.", ("auto", "best_effort", "reliable")),
        Key(f"{name}.qos.depth", "integer", 1000, "Messages that may wait, up to 100000."),
    ]  # fmt: skip


_ADAPTATION = NoiseAdaptation()
SENSOR = "sensors.<name>"

# fmt: off
COMMON_KEYS: tuple[Key, ...] = (
    Key("horizon", "integer", 10, "The number of steps N in the window, which has N + 1 stages."),
    Key("stage_period", "number", None, "For a continuous model: roughly the shortest stage, in "
        "seconds. With 0, every stamp starts a stage. Default: 0.1 for a planar robot, and 0.2 for "
        "an inertial one. Other models have 0 with one sensor. With several, they have half the "
        "sample time, or 0.05 if there is none."),
    Key("max_iterations", "integer", 10, "The largest number of Gauss-Newton steps in one solve."),
    Key("solver", "text", "auto", "QP solver. `auto` is built in, and needs no library.",
        ("auto", *SOLVERS)),

    Key("initial.state", "numbers", None, "The first guess of the state. Default: zero."),
    Key("initial.covariance", "numbers", None, "The covariance of that guess. Default: 1. A robot "
        "has a default for each state."),

    Key("noise.process_covariance", "numbers", None, "Q, the covariance of the process noise: per "
        "step, or per second in a continuous model.", live=True),
    Key("noise.measurement_covariance", "numbers", None, "R, the covariance of the noise of all "
        "outputs.", live=True),
    Key("noise.adaptive", "bool", False, "Whether to learn the level of every process noise. A "
        "one-sided one learns it anyway, unless `floor` and `ceiling` are both 1."),
    Key("noise.adaptation.forgetting", "number", _ADAPTATION.forgetting, "Probability that the "
        "level stays the same in a step. A lower value follows changes faster."),
    Key("noise.adaptation.floor", "number", _ADAPTATION.floor, "Lowest multiple of Q."),
    Key("noise.adaptation.ceiling", "number", _ADAPTATION.ceiling, "Highest multiple of Q."),

    *_region("bounds.state", "state"),
    *_region("bounds.process_noise", "process noise"),
    *_region("bounds.measurement_noise", "output's noise"),

    Key("arrival_cost.method", "text", "moment_matching", f"{listed(METHODS)}, or "
        "`package.module:Class`."),
    Key("arrival_cost.safeguard", "bool", True, "Whether to limit updates that can diverge, and to "
        "reject wild values. `false` gives the methods exactly as in the paper."),
    *(
        Key(f"arrival_cost.{method}.{field.name}", "integer" if field.type == "int" else "number",
            field.default, field.metadata["help"])
        for method, kind in METHODS.items()
        for field in dataclasses.fields(kind)  # type: ignore[arg-type]
    ),

    *source_keys(SENSOR, "the sensor's name", "the names in `fuse`"),
    Key(f"{SENSOR}.fuse", "texts", None, "The outputs that it measures. Default: all. On a robot, "
        "you must list them."),
    Key(f"{SENSOR}.covariance", "numbers", None, "The covariance of its noise, in the order of "
        "`fuse`. Default: its part of `noise.measurement_covariance`.", live=True),
    Key(f"{SENSOR}.adaptive", "bool", False, "Whether to learn the level of its noise. A one-sided "
        "one learns it anyway, unless `floor` and `ceiling` are both 1.", live=True),
    Key(f"{SENSOR}.adaptation.forgetting", "number", _ADAPTATION.forgetting, "Probability that "
        "the level stays as it is from one message to the next.", live=True),
    Key(f"{SENSOR}.adaptation.floor", "number", _ADAPTATION.floor, "Lowest multiple of its "
        "covariance, or of a message's own.", live=True),
    Key(f"{SENSOR}.adaptation.ceiling", "number", _ADAPTATION.ceiling, "Highest multiple.",
        live=True),
    Key(f"{SENSOR}.loss", "text", "none", "Robust loss. `cauchy_above` is for outliers that read "
        "too high.", ("none", *LOSSES), live=True),
    Key(f"{SENSOR}.loss_scale", "number", None, "Standard deviations at which the loss turns "
        "robust. Default: " + ", ".join(f"{k.default_scale} for `{n}`" for n, k in LOSSES.items())
        + ".", live=True),
    Key(f"{SENSOR}.gate", "number", 1.0, "Probability that a good measurement is accepted, such as "
        "0.999. With 1, only wild values are rejected.", live=True),
    Key(f"{SENSOR}.relock_after", "integer", 10, "After this many outliers in a row, the estimator "
        "resets to the sensor's value. With 0, it never does.", live=True),
    Key(f"{SENSOR}.timeout", "number", None, "Seconds of silence after which it is reported as "
        "stale. Default: five of its intervals, and at least 1."),
    *box_keys(f"{SENSOR}.bounds", "its noise, in place of `bounds.measurement_noise`"),

    Key("time.jump_threshold", "number", 1.0, "Seconds that time may go back, or that a stamp may "
        "be ahead of its receipt, before a clock is taken to be wrong."),
    Key("time.max_delay", "number", None, "Seconds that a stamp may be behind its receipt before "
        "its clock is taken to be wrong. Default: 10. On a robot, a measurement is used if it is "
        "up to 3 s late. Setting this key changes that limit too."),

    Key("output.diagnostics_rate", "number", 1.0, "Rate of `/diagnostics`, in Hz. 0 publishes "
        "after every estimate."),

    Key("autostart", "bool", True, "Whether the node configures and activates itself. Set it to "
        "false for a lifecycle manager."),
    Key("state.file", "text", "", "Where the node keeps its state across a restart. A replay "
        "neither reads nor writes it."),

    Key("table.time_column", "text", "", "A table's time column, or `none`. Default: detected."),
    Key("table.time_unit", "text", "", "Its unit. Default: detected."),
    Key("table.decimal", "text", "", "A table's decimal mark. Default: detected."),
    Key("table.encoding", "text", "", "A table's text encoding. Default: detected."),
    Key("table.date_order", "text", "", "Order of day, month and year. Default: detected."),
    Key("table.time_zone", "text", "", "Zone of a table's local times, such as `Europe/Berlin`. "
        "Default: UTC."),
    Key("table.sheet", "text", "", "Name of a workbook's sheet. Default: the first with a table."),
)
# fmt: on

CUSTOM, CLASS_PATH = "custom", "package.module:Class"  # the kind of a user's class, and its type


class Schema:
    """The common keys and those of every kind of model, each with the kinds that it applies to."""

    def __init__(self, keys_by_kind: Mapping[str, Sequence[Key]]) -> None:
        self.kinds = tuple(keys_by_kind)
        self.model_types = tuple(CLASS_PATH if kind == CUSTOM else kind for kind in self.kinds)
        model_type = Key("model.type", "text", "linear", f"One of {listed(self.model_types)}.")
        keys = {key.name: key for key in (model_type, *COMMON_KEYS)}
        keys = {name: dataclasses.replace(key, models=self.kinds) for name, key in keys.items()}
        for kind, own in keys_by_kind.items():
            for key in own:
                known = keys.get(key.name, key)
                if dataclasses.replace(known, models=()) != key:
                    raise ValueError(
                        f"the kind {kind} declares {key.name} differently from another"
                    )
                keys[key.name] = dataclasses.replace(known, models=(*known.models, kind))
        self.keys = tuple(keys.values())
        self._by_parts = {  # with None for a part that the user chooses
            tuple(None if part[0] == "<" else part for part in key.name.split(".")): key
            for key in self.keys
        }
        self._most_parts = max(map(len, self._by_parts))

    def find(self, name: str) -> Key | None:
        """Return the entry for a dotted name, such as `sensors.imu.gate`."""
        parts = name.split(".")
        if len(parts) > self._most_parts or not all(parts):
            return None
        forms = product(*((part, None) for part in parts))
        return next(filter(None, map(self._by_parts.get, forms)), None)

    def names_like(self, name: str) -> list[str]:
        """Return every key's name, with the user's own parts taken from `name`."""
        parts = name.split(".")
        return [
            ".".join(
                parts[i] if part[0] == "<" and i < len(parts) else part
                for i, part in enumerate(key.name.split("."))
            )
            for key in self.keys
        ]
