"""The result does not depend on where batches are cut, whatever the stamps do."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.kinds import make_kind
from adamhe_ros.sensors.reading import SECOND, Reading

MESSAGES = 150
PLANT = {
    "model": {"A": [0.9], "B": [1.0], "C": [1.0, 1.0], "sample_time": 0.1},
    "noise": {"process_covariance": 1.0, "measurement_covariance": 1.0},
    "sensors": {"a": {"fuse": ["y1"], "gate": 0.99}, "b": {"fuse": ["y2"], "delay": 0.05}},
}
ROBOT = {
    "model": {"type": "planar"},
    "initial": {"pose": [0.0, 0.0, 0.0]},
    "sensors": {"gyro": {"fuse": ["yaw_rate"]}, "odom": {"fuse": ["vx"]}},
}


def troubled(names, seed, count=MESSAGES):
    """Return records with late, repeated, wild and missing messages, and clocks that jump."""
    rng, records = np.random.default_rng(seed), []
    now, has_receipts, leads = 1_700_000_000 * SECOND, seed % 3, dict.fromkeys(names, 0)
    for k in range(count):
        name, dice = names[k % len(names)], rng.random()
        now += int(rng.uniform(0.005, 0.06) * SECOND)
        jump = int(rng.choice([-1, 1]) * 10 ** rng.uniform(-1.5, 4) * SECOND)
        now += jump * (dice < 0.01)
        leads[name] += jump * (0.01 < dice < 0.02)
        stamp = now + leads[name] + jump * (0.02 < dice < 0.06)
        value = rng.choice([rng.normal(1, 0.1), 1e5, np.nan], p=[0.94, 0.03, 0.03])
        reading = Reading(0 if dice > 0.99 else stamp, [float(value)])
        records += [(name, now if has_receipts else None, reading)] * (1 + (0.96 < dice < 0.99))
    return records


def result(fusion, outputs):
    outputs = [*outputs, *fusion.flush()]
    estimates = [(e.stamp, e.estimate.status, e.estimate.state.tolist()) for e in outputs]
    counts = [each.values for each in fusion.health(0)[1:]]
    return estimates, counts, fusion.findings.history()


@pytest.mark.parametrize("parameters", [PLANT, ROBOT], ids=["plant", "robot"])
@settings(max_examples=12, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10**6), cuts=st.lists(st.integers(0, MESSAGES), max_size=20))
def test_batches_give_what_single_messages_do(parameters, seed, cuts):
    live, replayed = Fusion(make_kind(parameters)), Fusion(make_kind(parameters))
    records, cuts = troubled(list(live.sources), seed), sorted(cuts)
    singly = [out for name, at, reading in records for out in live.receive(name, reading, at)]
    batches = (records[a:b] for a, b in zip([0, *cuts], [*cuts, None], strict=True))
    together = [output for batch in batches for output in replayed.receive_all(batch)]
    assert singly
    assert result(replayed, together) == result(live, singly)
