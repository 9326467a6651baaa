"""What a kind of model tells the tuner, which finds the process and sensor noises by itself."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.fitting.summary import Constant
from adamhe_ros.core.fitting.unknowns import Unknown


class Setting(NamedTuple):
    """A parameter whose variances, or whose one number, a fit may scale."""

    key: str
    covariance: Array
    unknowns: Sequence[Unknown | None]  # for each entry of its diagonal
    names: Sequence[str] = ("",)  # of those entries, for people
    least: float = 0.0
    power: float = 1.0  # of the variances, that the parameter and `covariance` hold

    @classmethod
    def scalar(cls, key: str, value: float, unknown: Unknown, least: float = 0.0) -> Setting:
        """Return the setting of one number."""
        return cls(key, np.array([[value]]), [unknown], least=least)


class Extra(NamedTuple):
    """An optional part of a model, such as a calibration. The data decide whether it stays."""

    name: str
    states: tuple[str, ...] = ()  # it is supported if these constants are not neutral,
    unknown: Unknown | None = None  # or if this variance is not zero
    is_given: bool = False  # whether the user's file has it
    needs: str = ""  # the name of another extra
    is_kept: bool = False  # if it is given: another run may need it, whatever this one shows
    limits: tuple[float, float] = (-math.inf, math.inf)  # outside which a constant is not believed


class MissingMotion(NamedTuple):
    """The motion that a recording lacks, and what to record instead."""

    text: str
    is_useless: bool = False  # whether it lacks so much that no tuned value is to be trusted


class Tunable:
    """What a tuning may change besides the noises. By default that is nothing."""

    extras: Sequence[Extra] = ()
    manoeuvres: Collection[str] = ()  # process noises: a recording need not show their worst
    distrusted: Collection[tuple[str, str]] = ()  # sensors' channels whose noise must not fall
    slips: Collection[str] = ()  # process noises that must not rise once a floor is reached
    # Sensors whose slow error also jumps, as a range's does when it is reflected. Their floors
    # always hold, and a one-sided loss of theirs stays.
    jumping: Collection[str] = ()
    fits_delays = False
    shows_slip = False  # whether a sensor sees what the errors of the rates add up to

    def structure(self, extras: Collection[str]) -> dict[str, Any]:
        """Return the parameters that give the model just these of its extras."""
        return {}

    def face_value_parameters(self) -> dict[str, Any]:
        """Return the parameters under which a replay uses each noise just as it is given."""
        return {}

    def settings(self) -> list[Setting]:
        """Return the further variances that its model has."""
        return []

    def floors(self) -> dict[Unknown, float]:
        """Return the logarithms below which a fit must not take some of its model's variances."""
        return {}

    def calibrated(self, constants: Mapping[str, Constant]) -> dict[str, Any]:
        """Return the parameters with which another run starts from what this one has shown."""
        return {}

    def missing_motion(self, stretches: Sequence[tuple[Array, Array]]) -> MissingMotion | None:
        """Return the motion that a run lacks, from the times and the states of its stretches."""
        return None
