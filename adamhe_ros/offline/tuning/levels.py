"""The noise variances that a tuning may scale, and the parameters that hold them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from adamhe_ros.core.arrays import Array, as_covariance
from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.fusion.kind import SHARED_NOISE
from adamhe_ros.fusion.reading import SMALLEST_VARIANCE, Reading
from adamhe_ros.offline.records import Record
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.parameters.sources import Source

DIGITS = 4


@dataclass(frozen=True)
class _Block:
    """A covariance under one key."""

    key: str
    covariance: Array
    levels: list[int | None]  # which level scales each variance, if any does


class NoiseLevels:
    """One level a variance. Scaling keeps a full matrix's correlations.

    Attributes:
        labels: Each level's name, for people.
        variances: Each level's variance before tuning.
    """

    def __init__(
        self, fusion: Fusion, records: Sequence[Record], warn: Callable[[str], None]
    ) -> None:
        self.labels: list[str] = []
        self.variances: list[float] = []
        self._blocks: list[_Block] = []
        self._switches: dict[str, Any] = {}
        self._add_process(fusion)
        self._add_sensors(fusion, records, warn)

    def parameters(self, logarithms: Array) -> dict[str, Any]:
        """Return the values for variances that are exp(logarithms) times those before tuning."""
        values = dict(self._switches)
        for block in self._blocks:
            scales = np.exp([0.0 if at is None else logarithms[at] / 2 for at in block.levels])
            P = block.covariance * scales * scales[:, None]
            if np.count_nonzero(P) > len(P):  # rounding could make it indefinite
                values[block.key] = ((P + P.T) / 2).ravel().tolist()
            else:
                rounded = [float(f"{variance:.{DIGITS}g}") for variance in P.diagonal()]
                values[block.key] = rounded[0] if len(P) == 1 else rounded
        return values

    def _add_process(self, fusion: Fusion) -> None:
        p, model = fusion.parameters, fusion.estimator.model
        names = model.noises[: len(model.noises) - len(model.constants.drifts)]
        Q, keys = fusion.kind.process_noise(p)
        whole = "noise.process_covariance"
        for i, (name, key) in enumerate(zip(names, keys, strict=True)):
            if key != whole:
                self._add(key, [name], Q[i : i + 1, i : i + 1])
        if whole in keys:
            pairs = zip(names, keys, strict=True)
            self._add(whole, [name if key == whole else "" for name, key in pairs], Q)

    def _add_sensors(
        self, fusion: Fusion, records: Sequence[Record], warn: Callable[[str], None]
    ) -> None:
        p, model = fusion.parameters, fusion.estimator.model
        shared: set[str] = set()
        for source in fusion.sources.values():
            if source.is_input:
                continue
            own = [each.content for each in records if each.source == source.name]
            if not own:
                warn(
                    f"{source.name} has no messages in the part that is fitted, so it is not tuned"
                )
                continue
            R, (key, *_) = fusion.kind.sensor_noise(p, source)
            if key == SHARED_NOISE:
                shared |= set(source.channels)
            elif (noise := self._noise_in_effect(p, source, R, own, warn)) is not None:
                self._add(key, source.channels, noise)
        if shared:
            names = [name if name in shared else "" for name in model.outputs]
            self._add(SHARED_NOISE, names, as_covariance(SHARED_NOISE, p[SHARED_NOISE], len(names)))

    def _noise_in_effect(
        self,
        p: Parameters,
        source: Source,
        R: Array,
        readings: list[Reading],
        warn: Callable[[str], None],
    ) -> Array | None:
        """Return the messages' noise or else `R`, or None if it is best left to the messages."""
        switch = f"{source.key}.use_message_covariance"
        variances = np.array(
            [e.covariance.diagonal() for e in readings if e.covariance is not None]
        )
        if not ((variances >= SMALLEST_VARIANCE).any() and p[switch]):
            return R
        low, usual, high = np.percentile(variances, [1, 50, 99], axis=0)
        if (high > 1.1 * low).any():
            warn(
                f"{source.name}: its messages state a covariance that varies, which is kept; to "
                f"fit a constant one, add --set {switch}=false"
            )
            return None
        self._switches[switch] = False
        return np.diag(np.where(usual >= SMALLEST_VARIANCE, usual, R.diagonal()))

    def _add(self, key: str, names: Sequence[str], covariance: Array) -> None:
        """Add a level for each variance that has a name."""
        levels: list[int | None] = []
        for name, variance in zip(names, covariance.diagonal().tolist(), strict=True):
            levels.append(len(self.labels) if name else None)
            if name:
                self.labels.append(key if len(names) == 1 else f"{key} ({name})")
                self.variances.append(variance)
        self._blocks.append(_Block(key, covariance, levels))
