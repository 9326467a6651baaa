"""One fault on one seed, with all that it takes to see why it was judged so.

from adamhe_ros.benchmark.faults.trial import trial

result = trial("gyro frozen", seed=3)
print(result)
result.run.times, result.run.position_errors, result.run.findings, result.sound
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

from adamhe_ros.benchmark.faults.catalogue import FAULTS
from adamhe_ros.benchmark.faults.judge import Fault, Judgement, judge
from adamhe_ros.benchmark.faults.runs import Run, play
from adamhe_ros.benchmark.faults.setups import HARMLESS, SETUPS
from adamhe_ros.core.arrays import one_of

Choice = TypeVar("Choice")
_SETUPS = {setup.name: setup for setup in SETUPS}


@dataclass(frozen=True)
class Trial:
    """A run with a fault, the sound run beside it, and the verdict."""

    fault: Fault
    run: Run
    sound: Run
    judgement: Judgement

    def __str__(self) -> str:
        fault, scene, judgement = self.fault, self.run.scene, self.judgement
        lines = [f"{fault.trouble} ({fault.setup.name}), seed {scene.seed}: {judgement.verdict}"]
        lines += judgement.failures
        lines += [f"problem {list(each.sources)}: {each.text}" for each in self.run.problems]
        return "\n    ".join(lines)


def trial(trouble: str, seed: int) -> Trial:
    """Run and judge one of the `FAULTS`."""
    fault = _in_turn(FAULTS[one_of("fault", trouble, FAULTS)], seed)
    run, sound = play(fault.setup.scene(seed, *fault.changes)), sound_run(fault.setup.name, seed)
    return Trial(fault, run, sound, judge(fault, run, sound))


@lru_cache(maxsize=len(SETUPS))
def sound_run(setup: str, seed: int) -> Run:
    """Run one of the `SETUPS` without a fault."""
    return play(_SETUPS[one_of("set-up", setup, _SETUPS)].scene(seed))


def imperfect_run(imperfection: str, seed: int) -> Run:
    """Run a robot with something `HARMLESS`."""
    changes, setups = HARMLESS[one_of("imperfection", imperfection, HARMLESS)]
    return play(_in_turn(setups, seed).scene(seed, *changes))


def _in_turn(choices: Sequence[Choice], seed: int) -> Choice:
    return choices[seed % len(choices)]
