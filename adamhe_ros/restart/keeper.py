"""Keep a running fusion's state in `state.file`, and go on from what an earlier run left there."""

from __future__ import annotations

import fcntl
import itertools
import math
import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from time import monotonic, sleep, time_ns
from typing import Any

from adamhe_ros.core.arrays import refuse
from adamhe_ros.core.errors import ConfigurationError
from adamhe_ros.fusion.findings import Finding
from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.restart.fitting import changed_keys, comparable, fitting
from adamhe_ros.restart.library import captured, resolved, restore_learnt
from adamhe_ros.restart.pause import after_pause, pose_states
from adamhe_ros.restart.state_file import SavedState, read_state, write_state
from adamhe_ros.sensors.reading import SECOND

PERIOD = 0.8  # seconds between writes, which the caller may be a little late for
LOCK_SECONDS = 3.0  # for which the last run may still be ending
WARNING_SECONDS = 30.0  # for which a file that did not fit, or a slow disk, counts as a problem
FOUND, UNWRITTEN = "state file found", "state file unwritten"


class StateKeeper:
    """Without a `state.file` it keeps nothing. The disk is only ever waited for at the two ends.

    `saved` is what fits of the earlier run. It is taken up at the first measurement, since only
    that tells how long the pause was.
    """

    def __init__(self, fusion: Fusion, is_simulated: bool) -> None:
        """The fusion must be new. It is built anew with the corrections that were saved."""
        self._fusion, self._is_simulated = fusion, is_simulated
        self._parameters = comparable(fusion.parameters)
        name = fusion.parameters["state.file"]
        self.path, self.saved = resolved(name) if name else None, SavedState()
        self.odom: Callable[[], list[float] | None] = lambda: None  # gives that entry of the file
        self._pause: float | None = None
        self._heard: tuple[int | None, int] | None = None  # the last receipt, and its system time
        self._has_news, self._written, self._started = False, -math.inf, monotonic()
        self._finding: Finding | None = None
        self._writing: Future[None] | None = None
        self._ending = ExitStack()
        self._writer = ThreadPoolExecutor(1)
        if self.path:
            self._lock(self.path)
            self._load(self.path)
        self.restore()

    def hear(self, receipt: int | None, system_time: int) -> None:
        """Take the times, in nanoseconds, of a measurement that is about to be used."""
        self._heard = receipt, system_time
        self.resume()

    def resume(self) -> None:
        """Note that the estimate is about to change. The first time, that ends the pause."""
        self._has_news = True
        if self._pause is None:
            self._pause = self._measure_pause(*self._heard or (None, time_ns()))
            self.restore()

    def restore(self) -> None:
        """Give what was saved to a fusion that has had no data, as after a `rebuild`."""
        fusion, saved, kind = self._fusion, self.saved, self._fusion.kind
        if self._finding:
            fusion.findings.begin(FOUND, self._finding)
        if kind.earth and saved.datum:
            kind.earth.datum = saved.datum[0], saved.datum[1]
            kind.earth.altitude = next(iter(saved.datum[2:]), None)
        if self._pause is not None:
            start = saved.state and after_pause(kind, fusion.estimator, saved, self._pause)
            restore_learnt(fusion.estimator, saved)
            if start:
                fusion.set_state(*start)

    def forget(self) -> None:
        """Note that the fusion has been reset, so that a restart does not undo that."""
        self.saved = SavedState(datum=self.saved.datum, settings=self.saved.settings)
        self._has_news = True

    def present(self) -> SavedState:
        """Return the fusion's state, or what is left of the saved one before it has any."""
        fusion, earth = self._fusion, self._fusion.kind.earth
        receipt, system_time = self._heard or (None, 0)
        state = self.saved
        if self._heard and (output := fusion.predict(receipt or 0)):
            state = replace(
                captured(fusion.estimator, output.estimate),
                time=output.stamp / SECOND,
                system_time=system_time / SECOND,
                simulated_time=receipt / SECOND if receipt and self._is_simulated else None,
                settings={**self.saved.settings, **_corrections(fusion)},
                odom=self.saved.odom,
            )
        datum = None
        if earth and earth.datum:
            datum = [each for each in (*earth.datum, earth.altitude) if each is not None]
        return replace(state, parameters=self._parameters, datum=datum)

    def save_if_due(self) -> None:
        """Start a write, in the background. Call it often."""
        now = monotonic()
        if self._finding and self._finding.problem and now - self._started > WARNING_SECONDS:
            self._finding = self._finding._replace(problem=False)
            self._fusion.findings.begin(FOUND, self._finding)
        if self._writing and self._writing.done():
            self._check_write()
        elif self._writing and now - self._written > WARNING_SECONDS:
            self._complain("the disk does not answer")
        if not self._writing and now - self._written >= PERIOD:
            self._start_write()

    def close(self) -> None:
        """Write for the last time, and leave the file to the next run."""
        with self._ending, self._writer:
            self._check_write()
            self._start_write()
            self._check_write()

    def _start_write(self) -> None:
        if self.path and self._has_news:
            state = self.present()
            state = replace(state, odom=self.odom() or state.odom)
            self._writing = self._writer.submit(write_state, self.path, state)
            self._has_news, self._written = False, monotonic()

    def _check_write(self) -> None:
        if writing := self._writing:
            self._writing = None
            try:
                writing.result()
            except (OSError, ValueError) as error:
                self._has_news = True
                self._complain(getattr(error, "strerror", None) or str(error))
            else:
                self._fusion.findings.end(UNWRITTEN)

    def _complain(self, cause: str) -> None:
        text = f"{self.path} cannot be written, so a restart would lose the present state: {cause}."
        self._fusion.findings.begin(UNWRITTEN, Finding(text))

    def _measure_pause(self, receipt: int | None, system_time: int) -> float:
        saved, kind = self.saved, self._fusion.kind
        seconds = system_time / SECOND - (saved.system_time or -math.inf)
        if self._is_simulated and receipt and saved.simulated_time:
            seconds = receipt / SECOND - saved.simulated_time
            if seconds < -self._fusion.parameters["time.jump_threshold"]:
                # The simulator or the bag has started again, which would also reset a running node.
                self.saved = saved.with_states(kind.calibrations)
                return math.inf
            return max(seconds, 0.0)
        return seconds if seconds >= 0 else math.inf  # as on a computer with no battery

    def _lock(self, path: Path) -> None:
        if path.exists() and not path.is_file():
            raise refuse("state.file", f"{path}, which is no regular file", "a file's name")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            lock = os.open(path.with_name(f".{path.name}.lock"), os.O_RDONLY | os.O_CREAT, 0o666)
        except OSError:
            return None  # the first write will fail too, and say why
        self._ending.callback(os.close, lock)
        while True:
            try:
                return fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                if monotonic() - self._started > LOCK_SECONDS:
                    self._ending.close()
                    found = f"{path}, which another node is using"
                    raise refuse("state.file", found, "one for each node") from None
                sleep(0.05)

    def _load(self, path: Path) -> None:
        fusion, kind = self._fusion, self._fusion.kind
        try:
            found = read_state(path)
        except (FileNotFoundError, NotADirectoryError):
            return
        except (OSError, ConfigurationError) as error:
            self._keep_aside(path, f"{error}", True)
            return
        self.saved = fitting(found, kind)
        if self.saved.settings:
            with suppress(ConfigurationError):
                fusion.rebuild(type(kind)(kind.parameters.changed(self.saved.settings)))
            if fusion.kind is kind:
                self.saved = SavedState(datum=self.saved.datum)
        is_whole = {*pose_states(kind), *kind.calibrations} & {*found.state} <= {*self.saved.state}
        if found.damaged:
            self._keep_aside(path, f"{path} is damaged in {', '.join(found.damaged)}", True)
        elif changed := changed_keys(found, kind):
            cause = f"{path} was saved with other settings of {', '.join(changed[:8])}"
            self._keep_aside(path, cause, not (is_whole and self.saved.state))
        else:
            self._finding = Finding(f"From {path}, {self._summary()}.", False)

    def _keep_aside(self, path: Path, cause: str, is_problem: bool) -> None:
        names = (path.with_name(f"{path.name}.old{i}") for i in itertools.count(1))
        kept = next(each for each in names if not os.path.lexists(each))
        try:
            path.rename(kept)
        except OSError as error:
            self.path = None
            fate, is_problem = f"It cannot be renamed ({error.strerror}), so none is saved", True
        else:
            fate, self._has_news = f"It is kept as {kept.name}", True
        self._finding = Finding(f"{cause}. {fate}. Of it, {self._summary()}.", is_problem)

    def _summary(self) -> str:
        saved, kind = self.saved, self._fusion.kind
        parts = [name for name in saved.state if name not in kind.rates]
        parts += ["the datum"] * bool(saved.datum) + [
            f"{k}: {v}" for k, v in saved.settings.items()
        ]
        return f"the node goes on with {', '.join(parts)}" if parts else "nothing is used"


def _corrections(fusion: Fusion) -> dict[str, Any]:
    """Return the settings of the mistakes that are being corrected, if their cause is certain."""
    if not fusion.parameters.given.get("diagnosis.correct", True):
        return {}
    findings = fusion.findings.current().values()
    sure = (each for each in findings if each.problem and len(each.sources) == 1)
    return {key: value for each in sure for key, value in each.settings.items()}
