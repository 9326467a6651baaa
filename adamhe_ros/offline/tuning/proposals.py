"""One round of a tuning: fit a replayed run, and write what was found as parameters."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.fitting.search import Fit, fit
from adamhe_ros.core.fitting.summary import Constant
from adamhe_ros.core.fitting.tails import FREEDOMS
from adamhe_ros.core.fitting.unknowns import Guess, Unknown
from adamhe_ros.core.window.threads import one_thread
from adamhe_ros.fusion.draft import rounded
from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.fusion.tunable import Extra, MissingMotion, Setting
from adamhe_ros.kinds import make_kind
from adamhe_ros.offline.tuning.delays import DelayReference
from adamhe_ros.offline.tuning.safety_margins import SafetyMargins
from adamhe_ros.offline.tuning.settings import DIGITS, Values, noise_settings, scaled
from adamhe_ros.sensors.reading import Reading

CLEAR_SUPPORT = 1.0  # logarithm of the odds for a calibration, or against one that is given
SMOOTHED_SHARE = 0.02  # of its floor, below which a sensor has no white noise of its own
CALMEST_SHARE = 1e-3  # of the user's variance of a manoeuvre
# Of the longest stretch. Between restarts that come sooner, the estimator was mostly lost.
SHORT_SHARE = 0.1
CLEAR_ERROR = 0.5  # of the logarithm of a variance, below which it is not zero


class FitError(Exception):
    """The estimator restarts so often that no stretch is long enough to fit."""


@dataclass(frozen=True)
class Proposal:
    """Parameters to try.

    `Values` are logarithms of factors on the variances in the user's file. An *extra* is a part of
    the model that a tuning may add, such as a gyro's bias.
    """

    changes: dict[str, Any]  # by dotted name; None takes a key out
    extras: frozenset[str]
    settings: Sequence[Setting]
    written: Values = field(default_factory=dict)  # the likeliest, with the safety margins
    likeliest: Values = field(default_factory=dict)
    errors: Values = field(default_factory=dict)  # standard errors of the likeliest
    freedoms: Mapping[str, float] = field(default_factory=dict)  # Student's t, by sensor
    missing_motion: MissingMotion | None = None
    is_settled: bool = True
    # The calibrations that were found. They are not in `changes`, so that no round starts there.
    learnt: Mapping[str, Any] = field(default_factory=dict)
    absurd: Mapping[str, float] = field(default_factory=dict)  # calibrations that no sensor has


class Proposer:
    """Proposes parameters for one user's file and one recording, round by round."""

    def __init__(
        self, fusion: Fusion, readings: Mapping[str, Sequence[Reading]], noise_only: bool
    ) -> None:
        self._parameters, self._readings, self._noise_only = fusion.parameters, readings, noise_only
        self._tunable = fusion.kind.tunable(readings)
        self.face_value_parameters = self._tunable.face_value_parameters()
        self.extras: Sequence[Extra] = () if noise_only else self._tunable.extras
        self._delays = (
            DelayReference(fusion, readings)
            if self._tunable.fits_delays and not noise_only
            else None
        )
        self._sensors = [each for each in fusion.sources.values() if not each.is_input]
        self._heavy_tailed = [
            each.name
            for each in self._sensors
            if not (
                noise_only
                or fusion.estimator.observation(each.name).is_rate
                or self._is_bounded(each.key)
            )
        ]

    def first(self, raised: Mapping[str, float]) -> Proposal:
        """Return the user's file with every extra, and these factors on its sensors' noises."""
        extras = frozenset(each.name for each in self.extras)
        structure, settings = self._structure(extras)
        largest = max(raised.values(), default=1.0)
        written = {
            each: float(np.log(raised.get(each.channels[0][0], 1.0) if each.channels else largest))
            for each in _unknowns(settings)
            if not (each.priors or each.fading)
        }
        freedoms = dict.fromkeys(self._heavy_tailed, FREEDOMS[-3])
        return Proposal(
            structure | scaled(settings, written),
            extras,
            settings,
            written,
            written,
            freedoms=freedoms,
        )

    def after(
        self, last: Proposal, run: Fusion, steps: int, after_step: Callable[[], None]
    ) -> Proposal:
        """Fit a run that has kept its history, and was replayed with the last proposal."""
        scales, model = _unknowns(last.settings), run.kind.model
        offsets = np.array([last.written.get(each, 0.0) for each in scales])
        result = self._fit(last, run, offsets, steps, after_step)

        def by_scale(values: Array) -> dict[Unknown, float]:
            return dict(zip(scales, values[: len(scales)].tolist(), strict=True))

        likeliest = by_scale(result.guess.values[: len(scales)] + offsets)
        errors, joint_errors = by_scale(result.lone_errors), by_scale(result.errors)
        gates = {each.name: self._parameters[f"{each.key}.gate"] for each in self._sensors}
        margins = SafetyMargins(run, self._tunable, result, last.written, gates)
        written = {
            each: margins.value(each, likeliest[each], errors[each], joint_errors[each])
            for each in scales
        }
        first = len(model.states) - len(model.constants.values)
        constants = {
            name: result.summary.constant(i) for i, name in enumerate(model.states) if i >= first
        }
        absurd = dict(last.absurd)
        for extra in self.extras:
            lowest, highest = extra.limits
            for name in constants.keys() & extra.states:
                if not lowest <= constants[name].mean <= highest:
                    absurd[name] = constants.pop(name).mean
        extras = self._supported(last.extras, constants, errors)
        structure, settings = self._structure(extras)
        changes, learnt = structure | scaled(settings, written), {}
        if not self._noise_only:
            kept = make_kind(self._parameters.given | structure).model.states
            learnt = self._tunable.calibrated(
                {name: each for name, each in constants.items() if name in kept}
            )
            changes |= margins.losses()
            changes |= self._delay_changes(run, result, len(scales))
        missing_motion = self._tunable.missing_motion(
            [(each.times, each.states) for each in result.summary.stretches]
        )
        return Proposal(
            changes,
            extras,
            settings,
            written,
            likeliest,
            errors,
            result.guess.freedoms,
            missing_motion,
            result.is_settled,
            {key: rounded(e, DIGITS) if isinstance(e, float) else e for key, e in learnt.items()},
            absurd,
        )

    def _fit(
        self,
        last: Proposal,
        run: Fusion,
        offsets: Array,
        steps: int,
        after_step: Callable[[], None],
    ) -> Fit:
        """Fit the scales, then the delays. The run's scales are `offsets` from the user's file."""
        scales, delayed = _unknowns(last.settings), self._delays.sensors if self._delays else []
        start = np.array([last.likeliest.get(each, 0.0) for each in scales]) - offsets
        start = np.pad(start, (0, len(delayed)))
        floors = run.kind.tunable(self._readings).floors() if last.errors else {}
        guess = Guess(start, dict(last.freedoms), *self._limits(floors, scales, start, offsets))
        if not (stretches := run.estimator.stretches(self._tunable.manoeuvres)):
            raise FitError
        shortest = SHORT_SHARE * max(len(each.data.times) for each in stretches)
        stretches = [each for each in stretches if len(each.data.times) >= shortest]
        unknowns = [*scales, *(Unknown(delayed=name) for name in delayed)]
        centre = np.pad(-offsets, (0, len(delayed)))
        with np.errstate(all="ignore"), one_thread():
            return fit(run.kind.model, stretches, unknowns, guess, centre, steps, after_step)

    def _structure(self, extras: Collection[str]) -> tuple[dict[str, Any], list[Setting]]:
        """Return the parameters that add these extras, and all that can then be scaled."""
        structure = {} if self._noise_only else self._tunable.structure(extras)
        kind = make_kind(self._parameters.given | structure)
        own_settings = kind.tunable(self._readings).settings()
        return structure, noise_settings(kind, self._readings) + own_settings

    def _limits(
        self, floors: Values, scales: Sequence[Unknown], start: Array, offsets: Array
    ) -> tuple[Array, Array]:
        """Return the lowest and the highest value of each unknown.

        A sensor that smooths its own errors must not have them explained by slip. A robot that
        mostly stands must not end with no process noise for its manoeuvres.
        """
        lowest, highest = np.full(len(start), -np.inf), np.full(len(start), np.inf)
        for i, each in enumerate(scales):
            jumps = any(name in self._tunable.jumping for name, _ in each.channels)
            if each in floors and (jumps or start[i] < floors[each] + np.log(SMOOTHED_SHARE)):
                lowest[i] = floors[each]
        is_smoothed = np.isfinite(lowest).any()
        for i, each in enumerate(scales):
            if set(each.noises) & set(self._tunable.manoeuvres):
                lowest[i] = np.log(CALMEST_SHARE) - offsets[i]
            elif is_smoothed and set(each.noises) & set(self._tunable.slips):
                highest[i] = -offsets[i]
        return lowest, highest

    def _supported(
        self, tried: Collection[str], constants: Mapping[str, Constant], errors: Values
    ) -> frozenset[str]:
        """Return the extras that the data call for, and those of the user's that they allow."""
        supported = set()
        for extra in (each for each in self.extras if each.name in tried):
            if extra.unknown:
                is_supported = errors.get(extra.unknown, np.inf) < CLEAR_ERROR or extra.is_given
            else:
                support = sum(
                    constants[name].support if name in constants else -np.inf
                    for name in extra.states
                )
                is_supported = support > (-CLEAR_SUPPORT if extra.is_given else CLEAR_SUPPORT)
            if is_supported or (extra.is_given and extra.is_kept):
                supported |= {extra.name, extra.needs or extra.name}
        return frozenset(supported)

    def _delay_changes(self, run: Fusion, result: Fit, first: int) -> dict[str, float]:
        if not self._delays:
            return {}
        pairs = zip(
            result.guess.values[first:].tolist(), result.errors[first:].tolist(), strict=True
        )
        given = {name: source.delay for name, source in run.sources.items()}
        delays = self._delays.combine(given, dict(zip(self._delays.sensors, pairs, strict=True)))
        keys = {f"{run.sources[name].key}.delay": delay for name, delay in delays.items()}
        return {key: delay for key, delay in keys.items() if delay != self._parameters[key]}

    def _is_bounded(self, key: str) -> bool:
        return bool(
            self._parameters.children(f"{key}.bounds")
            or self._parameters.children("bounds.measurement_noise")
        )


def _unknowns(settings: Sequence[Setting]) -> list[Unknown]:
    return list(dict.fromkeys(each for setting in settings for each in setting.unknowns if each))
