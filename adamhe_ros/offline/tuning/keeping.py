"""Which of the fitted changes to keep: only those by which a replay gains."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.offline.records import Record
from adamhe_ros.offline.tuning.gains import is_better
from adamhe_ros.offline.tuning.judging import ReplayFigures, ReplayJudge
from adamhe_ros.offline.tuning.methods import Comparison, compare_methods
from adamhe_ros.offline.tuning.scoring import score_replay, scorer
from adamhe_ros.offline.verdict import Verdict, judge

Changes = dict[str, Any]  # by dotted name; None takes a key out
CLEAR_ERRORS = 2.0  # standard errors by which the hidden readings must gain
CURED = (".scale", ".offset", ".delay")


@dataclass(frozen=True)
class Kept:
    """The changes, and the grounds for them: a robot's verdicts, or a plant's figures."""

    changes: Changes
    why_not: str = ""  # if the fit is not among them
    verdicts: Mapping[str, Verdict] = field(default_factory=dict)  # the last is on what is kept
    figures: Sequence[ReplayFigures] = ()
    compared: Sequence[Comparison] = ()


def changed(given: Mapping[str, Any], changes: Changes) -> dict[str, Any]:
    """Return parameters by their dotted names, after some changes."""
    return {key: value for key, value in {**given, **changes}.items() if value is not None}


class RobotKeeper:
    """Judges by hidden stretches. The next message alone is predicted well by a lagging path."""

    def __init__(self, fusion: Fusion, records: Sequence[Record]) -> None:
        self._given, self._records = fusion.parameters.given, records
        self._kind, self._before = fusion.kind, self._judge({})
        # Only those that act after decoding, since the records are decoded once.
        self.cures = {key: e for key, e in self._before.cures.items() if key.endswith(CURED)}

    def keep(self, fitted: Changes, why_not: str, after_replay: Callable[[], None]) -> Kept:
        """Try the changes without the delays, and then the delays, which noise can feign."""
        if why_not or not self._before.sensors:
            return Kept({}, why_not or "No change can be judged", {"yours": self._before})
        delays = {key: value for key, value in fitted.items() if key.endswith(".delay")}
        others = {key: value for key, value in fitted.items() if key not in delays}
        kept, best, verdicts = Changes(), self._before, {}
        # The replay has made these corrections by itself, so they need only do no harm.
        if self.cures and is_better(verdict := self._judge(self.cures), best, -CLEAR_ERRORS):
            kept, best = self.cures, verdict
        is_fitted = False
        for changes in [others, fitted] if delays else [others]:
            verdicts["tried"] = verdict = self._judge(self.cures | changes)
            after_replay()
            # A delay has stood out in the fit already, and long stretches hardly show it.
            if is_better(verdict, best, 0.0 if is_fitted else CLEAR_ERRORS):
                kept, best, is_fitted = self.cures | changes, verdict, True
        if not (is_fitted and best.passes):  # the parts of the fit that risk least may do better
            raised = self._raised(fitted) if not best.passes else {}
            cautious = self.cures | delays | raised
            if (delays or raised) and is_better(
                verdict := self._judge(cautious), best, CLEAR_ERRORS
            ):
                kept, best = cautious, verdict
        if kept:
            return Kept(kept, verdicts={"yours": self._before, "tuned": best})
        why_not = "The fit does not predict hidden stretches clearly better"
        return Kept({}, why_not, verdicts | {"yours": self._before})

    def _raised(self, fitted: Changes) -> Changes:
        """Return the process noises of the file's own model that the fit has made larger."""
        noise = self._kind.process_noise(self._kind.parameters)
        before = dict(zip(noise.keys, noise.covariance.diagonal().tolist(), strict=True))
        return {
            key: value
            for key, value in fitted.items()
            if isinstance(value, float) and value > before.get(key, math.inf)
        }

    def _judge(self, changes: Changes) -> Verdict:
        return judge(changed(self._given, changes), self._records)


class PlantKeeper:
    """Judges by how well each measurement is predicted from those before it."""

    def __init__(self, fusion: Fusion, records: Sequence[Record], jobs: int | None) -> None:
        """`jobs` compare other methods, or None if the method is to stay."""
        self._fusion, self._records, self._jobs = fusion, records, jobs
        self.cures = Changes()
        self._judge = ReplayJudge(records, score_replay(records, fusion.parameters.given)[0])

    def keep(self, fitted: Changes, why_not: str, after_replay: Callable[[], None]) -> Kept:
        """Take all of the changes or none, and then the best horizon and arrival cost."""
        judge = self._judge
        score = score_replay(self._records, changed(self._fusion.parameters.given, fitted))[0]
        figures = [judge.figures(each) for each in (judge.start, score)]
        after_replay()
        if names := " and ".join(judge.rejected_more(figures[1])):
            why_not = f"The fit would reject more messages of {names}"
        elif not judge.prefers(score):
            why_not = why_not or "The fit is not clearly better in a replay"
        changes, compared = {} if why_not else fitted, []
        if self._jobs:
            with scorer(self._records, self._jobs) as start_scoring:
                compared = compare_methods(self._fusion, changes, judge, start_scoring)
        chosen = next((each.changes for each in compared if each.is_chosen), {})
        return Kept(changes | chosen, why_not, figures=figures, compared=compared)
