"""Let a tuning try sensors' error terms, and carry what it learns of them to the next run."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from adamhe_ros.core.fitting.summary import Constant
from adamhe_ros.core.fitting.unknowns import Unknown
from adamhe_ros.fusion.kind import Kind
from adamhe_ros.fusion.tunable import Extra, Setting
from adamhe_ros.robots.tuning.shown import sensors_of
from adamhe_ros.sensors.errors import (
    ANCHOR_OFFSETS,
    MAX_ANCHORS,
    SECTIONS,
    ErrorTerm,
    Terms,
    error_names,
)
from adamhe_ros.sensors.reading import Reading
from adamhe_ros.sensors.source import RobotSource

DRIFT_TIME = 1e4  # seconds in which a drift that is tried adds the prior's variance
CARRIED_SHARE = 0.1  # of a calibration's size, by which the next run's may differ
FEW_ANCHORS = 8  # that are tried with states of their own. More would slow every estimate down.
CLEAR_DEVIATIONS = 3.0  # from neutral, for a value to be carried to the next run
VALUE, VARIANCE, DRIFT = SECTIONS


class TunableErrors:
    """A term is tried on the sensors that list it and on those `proposed`, and on all or none.

    The terms in the user's file stay: without one, the others would take up its error.
    """

    def __init__(
        self,
        kind: Kind,
        terms: Terms,
        sources: Mapping[str, RobotSource],
        proposed: Mapping[str, Sequence[str]],
        readings: Mapping[str, Sequence[Reading]],
    ) -> None:
        self._given, self._model = kind.parameters.given, kind.model
        self._terms, self._sources = terms, sources
        heard = {
            name: len({tuple(each.anchor or ()) for each in readings[name]})
            for name in sensors_of(sources, "range")
        }
        self.heard = max(heard.values(), default=0)  # the most anchors of one sensor
        self.anchors = min(max(self.heard, self._given.get("model.anchors", 1)), MAX_ANCHORS)
        proposed = {**proposed, ANCHOR_OFFSETS: [e for e in heard if 1 < heard[e] <= FEW_ANCHORS]}
        self._listed = {term for each in sources.values() for term in each.errors}
        proposed |= {name: [] for name in self._listed if terms[name].effect == "motion"}
        tried = {
            name: [term for term in terms if term in each.errors or name in proposed.get(term, ())]
            for name, each in sources.items()
        }
        self._names = {name: error_names(tried, name) for name in sources}
        # Each name, with its term and its states.
        self._errors = {
            own[key]: (
                term,
                term.states(own[key], sources[name].anchor_count(own[key], self.anchors)),
            )
            for key, term in terms.items()
            for name, own in self._names.items()
            if key in own
        }

    def extras(self) -> Iterator[Extra]:
        """Yield each term, and then each drift."""
        for key, term in self._terms.items():
            if own := {name: e[1] for name, e in self._errors.items() if e[0] is term}:
                states = tuple(state for each in own.values() for state in each)
                is_given = key in self._listed
                yield Extra(key, states, is_given=is_given, is_kept=True, limits=term.limits)
        for name, (term, states) in self._errors.items():
            if term.may_drift:
                unknown, is_given = Unknown(noises=states), self._drift(name, term) > 0
                yield Extra(f"drift of {name}", (), unknown, is_given, needs=term.name)

    def structure(self, extras: Collection[str]) -> dict[str, Any]:
        """See `Tunable`."""
        changes: dict[str, Any] = {}
        for name, source in self._sources.items():
            own = [term for term in self._names[name] if term in extras]
            is_same = set(own) == set(source.errors)
            changes[f"{source.key}.calibrate"] = list(source.errors if is_same else own) or None
            # What a lone sensor has under a term's own name must not serve the others now.
            for key, section in product(source.errors, (VALUE, VARIANCE)):
                old, new = (f"{section}.{e[key]}" for e in (source.errors, self._names[name]))
                if old != new and old in self._given:
                    changes |= {old: None, new: self._given[old]}
        for name, (term, _) in self._errors.items():
            if term.name not in extras:
                changes |= {f"{e}.{own}": None for e in SECTIONS for own in (term.name, name)}
            elif term.may_drift:
                tried = self._drift(name, term) or term.variance / DRIFT_TIME
                changes[f"{DRIFT}.{term.name}"] = None
                changes[f"{DRIFT}.{name}"] = tried if f"drift of {name}" in extras else None
        if ANCHOR_OFFSETS in extras:
            changes["model.anchors"] = self.anchors
        return changes

    def settings(self) -> list[Setting]:
        """Return those of the drifts that the model has."""
        return [
            Setting.scalar(f"{DRIFT}.{name}", self._drift(name, term), Unknown(noises=states))
            for name, (term, states) in self._errors.items()
            if set(states) & set(self._model.noises)
        ]

    def calibrated(self, constants: Mapping[str, Constant]) -> dict[str, Any]:
        """See `Tunable`."""
        changes = {}
        for name, (term, states) in self._errors.items():
            own = [constants[each] for each in states if each in constants]
            if not (own and term.carried) or max(each.share for each in own) < 0.5:
                continue
            size = float(np.mean([(each.mean - term.neutral) ** 2 + each.variance for each in own]))
            if term.carried == "value":
                if (own[0].mean - term.neutral) ** 2 < CLEAR_DEVIATIONS**2 * own[0].variance:
                    continue
                changes[f"{VALUE}.{name}"] = own[0].mean
                changes[f"{VARIANCE}.{name}"] = 4 * own[0].variance + CARRIED_SHARE**2 * size
            elif term.carried == "size" or size > self._setting(
                VARIANCE, name, term, term.variance
            ):
                changes[f"{VARIANCE}.{name}"] = size
        return changes

    def terms_of(self, sensor: str, states: Collection[str]) -> list[str]:
        """Return those of a sensor's terms that have some of these states."""
        own = self._names[sensor].items()
        return [term for term, name in own if any(e in states for e in self._errors[name][1])]

    def _drift(self, name: str, term: ErrorTerm) -> float:
        return self._setting(DRIFT, name, term, term.drift)

    def _setting(self, section: str, name: str, term: ErrorTerm, default: float) -> float:
        shared = self._given.get(f"{section}.{term.name}", default)
        return float(self._given.get(f"{section}.{name}", shared))
