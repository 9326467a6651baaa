"""Fit a recording in rounds, and keep what a replay confirms."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from adamhe_ros.core.errors import ConfigurationError, ModelError
from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.fusion.kind import Kind
from adamhe_ros.fusion.tunable import Extra
from adamhe_ros.kinds import make_kind
from adamhe_ros.offline.records import Record
from adamhe_ros.offline.tuning.keeping import Kept, PlantKeeper, RobotKeeper, changed
from adamhe_ros.offline.tuning.liveliest import liveliest
from adamhe_ros.offline.tuning.methods import DEFAULT_METHOD, METHOD
from adamhe_ros.offline.tuning.proposals import FitError, Proposal, Proposer
from adamhe_ros.offline.tuning.scoring import Score, score_replay
from adamhe_ros.offline.tuning.widening import Widening, widening
from adamhe_ros.offline.verdict import Verdict

STEPS = (7, 10)  # of the fit in each round, at the most
REPLAY_STEPS = 8  # that take about as long as a replay
# The one method whose covariance is meant as that of its error. Another's would be made up for
# by false noise levels.
FITTING_METHOD, LONGEST_FITTING_HORIZON = DEFAULT_METHOD, 10
GATE_LIKE_SCALE = 4.0  # deviations, of the loss that stands in for a gate
OVERCONFIDENT = 2.0  # residuals over the predicted ones, from which a noise is raised at once


@dataclass(frozen=True)
class Tuning:
    """What was fitted, and what of that is kept."""

    given: dict[str, Any]
    proposal: Proposal  # which is empty if the fit failed
    extras: Sequence[Extra]
    kept: Kept
    widening: Widening | None = None  # of what is kept

    @property
    def changes(self) -> dict[str, Any]:
        """The new values, by dotted name."""
        return self.kept.changes | (self.widening.changes if self.widening else {})

    @property
    def verdicts(self) -> dict[str, Verdict]:
        """Those on a robot's files. The last is on the one that is written."""
        return {
            **self.kept.verdicts,
            **({"widened": self.widening.verdict} if self.widening else {}),
        }


class _Progress:
    """The share of a tuning that is done, counted in steps of a fit."""

    def __init__(self, show: Callable[[float], None] | None) -> None:
        self._show, self._done = show, 0.0
        self._total = sum(STEPS) + REPLAY_STEPS * (len(STEPS) + 2)

    def add(self, steps: float = 1.0) -> None:
        self.move_to(self._done + steps)

    def move_to(self, steps: float) -> None:
        self._done = steps
        self.replaying(0.0)

    def replaying(self, share: float) -> None:
        if self._show:
            self._show(min((self._done + share * REPLAY_STEPS) / self._total, 1.0))


def tune(
    fusion: Fusion,
    records: Sequence[Record],
    warn: Callable[[str], None],
    *,
    noise_only: bool = False,
    jobs: int = 1,
    progress: Callable[[float], None] | None = None,
) -> Tuning:
    """Tune a fusion's parameters."""
    given, bar = fusion.parameters.given, _Progress(progress)
    readings = {
        name: [each.content for each in records if each.source == name] for name in fusion.sources
    }
    for name in (name for name, own in readings.items() if not own):
        warn(f"{name} has no messages, so it is not tuned")

    keeper = (
        RobotKeeper(fusion, records)
        if fusion.kind.body
        else PlantKeeper(fusion, records, None if noise_only else jobs)
    )
    if keeper.cures:  # a sign or a unit is beyond the reach of a fit
        fusion = Fusion(make_kind(changed(given, keeper.cures)))
    proposer, why_not = Proposer(fusion, readings, noise_only), ""
    try:
        proposal = _fit(fusion, liveliest(fusion, records), proposer, bar)
        make_kind(changed(given, keeper.cures | proposal.changes))
    except (ModelError, np.linalg.LinAlgError, ArithmeticError, ConfigurationError, FitError):
        proposal = Proposal({}, frozenset(each.name for each in proposer.extras), ())
        why_not = "The model does not fit this recording at any noise (`adamhe replay` may say why)"
    if proposal.missing_motion and proposal.missing_motion.is_useless:
        why_not = "This recording has too little motion"
    fitted = {key: value for key, value in proposal.changes.items() if value != given.get(key)}
    kept = keeper.keep(fitted, why_not, lambda: bar.add(REPLAY_STEPS))
    wider = None
    if kept.verdicts and not why_not:
        verdict = list(kept.verdicts.values())[-1]
        wider = widening(changed(given, kept.changes), verdict, records, readings)
    return Tuning(given, proposal, proposer.extras, kept, wider)


def _fit(fusion: Fusion, records: Sequence[Record], proposer: Proposer, bar: _Progress) -> Proposal:
    """Replay and fit by turns."""

    def replay(changes: dict[str, Any]) -> tuple[Score, Fusion]:
        own = changed(fusion.parameters.given, changes | fitting_parameters(fusion.kind, changes))
        return score_replay(records, proposer.face_value_parameters | own, True, bar.replaying)

    proposal = proposer.first({})
    score, run = replay(proposal.changes)
    sources = np.array([each.source for each in records])
    ratios = {
        name: float(np.nanmedian(score.distances[sources == name]))
        for name in np.unique(sources[np.isfinite(score.distances)]).tolist()
    }
    if raised := {name: each for name, each in ratios.items() if each > OVERCONFIDENT**2}:
        proposal = proposer.first(raised)
    for i, steps in enumerate(STEPS):
        if i or raised:
            del run  # two would double the memory
            run = replay(proposal.changes)[1]
        bar.move_to(done := REPLAY_STEPS * (i + 1) + sum(STEPS[:i]))
        proposal = proposer.after(proposal, run, steps, bar.add)
        bar.move_to(done + steps)
    return replace(proposal, changes=proposal.changes | dict(proposal.learnt))


def fitting_parameters(kind: Kind, changes: dict[str, Any]) -> dict[str, Any]:
    """Return the parameters under which a replay keeps all of its data, in one piece."""
    p = kind.parameters.changed(changes)
    fitting = {"horizon": min(p["horizon"], LONGEST_FITTING_HORIZON), METHOD: FITTING_METHOD}
    # Learning would hide the level of the process noise.
    fitting |= {"noise.adaptation.floor": 1.0, "noise.adaptation.ceiling": 1.0}
    for key in (each.key for each in kind.sources.values() if not each.is_input):
        if p[f"{key}.gate"] < 1 and p[f"{key}.loss"] == "none":
            fitting |= {f"{key}.loss": "cauchy", f"{key}.loss_scale": GATE_LIKE_SCALE}
        fitting |= {
            f"{key}.gate": 1.0,
            f"{key}.adaptation.floor": 1.0,
            f"{key}.adaptation.ceiling": 1.0,
        }
    return fitting
