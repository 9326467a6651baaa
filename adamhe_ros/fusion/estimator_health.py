"""How the estimator itself is doing."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Estimate, Status
from adamhe_ros.fusion.checks.wording import times
from adamhe_ros.fusion.findings import Finding, Findings
from adamhe_ros.fusion.health import Health, Level, health_of

OVERLOAD = Finding(
    "Messages arrive faster than they can be solved, so they are solved in batches. Lower "
    "horizon, or raise stage_period."
)
_TROUBLES = {  # by status: its level, what happened, and what to do
    Status.SOLVER_FAILED: (Level.ERROR, "The solver failed", "Check the bounds and the noises."),
    Status.MODEL_FAILED: (Level.ERROR, "The model failed", "Check the model and its inputs."),
    Status.SOFTENED: (Level.WARN, "The bounds were softened", "Widen them, or check the sensors."),
    Status.RELOCKED: (Level.WARN, "The estimate was reset", "Check the model and the noises."),
}
_UNRELIABLE = "estimator", "unreliable"


class EstimatorMonitor:
    """Counts the estimates by status, and posts the findings that blame no sensor."""

    def __init__(self, noises: tuple[str, ...], findings: Findings) -> None:
        self._noises, self._findings = noises, findings
        self.statuses: Counter[str] = Counter()
        self.resets = self.batched = self.safeguard_actions = 0
        self._solve_time, self.why_unreliable = 0.0, ""
        self._levels: dict[Hashable, Level] = {_UNRELIABLE: Level.WARN}
        self._events: dict[str, tuple[int, float]] = {}  # how often, and when first
        self._is_relock_told = False
        self._doubt: Hashable = None

    def count(self, estimate: Estimate, solve_time: float) -> None:
        """Take one more estimate."""
        status, is_told, self._is_relock_told = estimate.status, self._is_relock_told, False
        self.statuses[status] += 1
        self.safeguard_actions += estimate.safeguard_active
        self._solve_time = solve_time
        if status in _TROUBLES and not (is_told and status == Status.RELOCKED):
            level, what, advice = _TROUBLES[status]
            self.post_event(status, what, f"{estimate.detail.rstrip('.')}. {advice}", level=level)

    def post_event(
        self, name: str, what: str, why: str, is_problem: bool = True, level: Level = Level.WARN
    ) -> None:
        """Post one more event of some name, with how often it has happened."""
        count, first = self._events.get(name, (0, self._findings.elapsed))
        self._events[name], self._levels["estimator", name] = (count + 1, first), level
        text = f"{what} {times(count + 1, first)}: {why}"
        self._findings.event(("estimator", name), Finding(text, is_problem))

    def explain_relock(self, subject: Hashable) -> None:
        """Show a sensor's finding about a jump in place of the estimator's own about the reset."""
        self._levels[subject], self._is_relock_told = Level.WARN, True

    def note_unreliable(self, text: str) -> None:
        """Say why the estimate is not to be relied on yet. Once that is over, it is forgotten."""
        if text and text != self.why_unreliable:
            self._findings.begin(_UNRELIABLE, Finding(text, False))
        elif self.why_unreliable and not text:
            self._findings.withdraw(_UNRELIABLE)
        self.why_unreliable = text

    def note_doubt(self, text: str) -> None:
        """Say what is wrong with the inputs or the stamps, for as long as it is."""
        subject = ("estimator", "doubt", *text.split()[:2]) if text else None  # its figures vary
        if subject != self._doubt:
            self._findings.end(self._doubt)
            if subject:
                self._findings.begin(subject, Finding(f"{text[0].upper()}{text[1:]}."))
        self._doubt = subject

    def report(
        self, estimate: Estimate, current: dict[Hashable, Finding], is_stale: bool
    ) -> Health:
        """Return the health that goes with the newest estimate and the current findings."""
        P = estimate.arrival_covariance
        values: dict[str, float | str] = {
            "status": estimate.status,
            "arrival_covariance_trace": float(P.trace()),
            "arrival_precision_trace": precision_trace(P),
            "forgetting_factor": estimate.forgetting_factor,
            "safeguard_active": str(estimate.safeguard_active).lower(),
            "safeguard_actions": self.safeguard_actions,
            "solve_time": self._solve_time,
            "active_bounds": estimate.active_bounds,
            "estimates": self.statuses.total(),
            "batched_messages": self.batched,
            "resets": self.resets,
        }
        for name, level in zip(self._noises, estimate.process_noise_level.tolist(), strict=True):
            values[f"process_noise_level.{name}"] = level
        values |= {f"count.{status}": count for status, count in self.statuses.items()}
        graded = [
            (self._levels.get(subject, Level.WARN if finding.problem else Level.OK), finding)
            for subject, finding in current.items()
            if (subject in self._levels or not finding.sources)
            and not (is_stale and subject == _UNRELIABLE)
        ]
        if is_stale and not any(level for level, _ in graded):
            graded.append((Level.STALE, Finding("every sensor is silent")))
        return health_of("estimator", graded, values)


def precision_trace(P: Array) -> float:
    """Return the trace of P⁻¹, which the paper plots. It stays finite as P collapses."""
    return float((1 / np.maximum(np.linalg.eigvalsh(P), 1e-300)).sum())
