"""Bursts of wrong values, lengths and stamps: every message is counted, and the error recovers."""

import numpy as np
import pytest
from ros_messages import EPOCH, Rig, array, circle, fix, imu, joints, odometry, ranged, robot

from adamhe_ros import Model
from adamhe_ros.core.arrival import METHODS

pytestmark = pytest.mark.filterwarnings("error")

WILD = [np.nan, np.inf, -np.inf, 1e300, -1e300, 1e6, -1e6, 1e12]
STAMPS = [0.0, -0.1, -0.3, -5.0, -1e4, -EPOCH, 0.5, 50.0, 1e4, 3e8]
BURST, STEPS = range(15, 27), 70
ANCHORS = {"a": [-15.0, -12.0], "b": [18.0, -10.0], "c": [0.0, 16.0]}


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


class Cooling(Model):
    states, inputs, outputs = ("x",), ("heat",), ("a", "b")
    sample_time = 0.1

    def derivative(self, x, u, p):
        return [u[0] - x[0] * abs(x[0])]

    def measure(self, x, u, p):
        return [x[0], x[0] ** 3]


def plant(model, method):
    sensor = {"fields": ["position"], "gate": 0.9999}
    rig = Rig(
        {
            "horizon": 3,
            "model": model,
            "arrival_cost": {"method": method, "full_information.max_noises": 8},
            "noise": {"process_covariance": 1e-3, "measurement_covariance": 1e-3},
            "bounds.state": {"lower": -5.0, "upper": 5.0},
            "sensors": {"one": sensor | {"fuse": ["a"]}, "two": sensor | {"fuse": ["b"]}},
        }
    )

    def messages(k, stamp, spoil):
        yield "input", array(spoil(1.0))
        yield "one", joints(stamp(), spoil(1.0))
        yield "two", joints(stamp(), spoil(1.0))

    return rig, messages, lambda time: [1.0], np.array([5.0])


def linear(method):
    model = {"A": [0.9], "B": [0.1], "C": [1, 1], "outputs": ["a", "b"], "sample_time": 0.1}
    return plant(model, method)


def custom(method):
    return plant({"type": f"{__name__}:Cooling"}, method)


def planar(method):
    sensors = {
        "wheels": {"fuse": ["vx", "yaw_rate"], "gate": 0.9999},
        "imu": {"fuse": ["yaw_rate"], "loss": "cauchy"},
        "ranges": {"fuse": ["range"], "anchors": ANCHORS, "covariance": 0.01, "loss": "cauchy"},
        "gps": {"fuse": ["x", "y"], "covariance": 0.01, "gate": 0.9999},
    }
    more = {
        "arrival_cost": {"method": method, "full_information.max_noises": 40},
        "bounds.speed": {"lower": -3, "upper": 3},
    }
    rig = robot(sensors, horizon=4, datum=[45.0, 7.0], **more)

    def messages(k, stamp, spoil):
        x, y, _ = circle(k / 10)
        covariance = np.diag([spoil(0.01) for _ in range(6)]).ravel()
        yield "wheels", odometry(stamp(), spoil(1.0), spoil(0.2), twist__covariance=covariance)
        if k % 3 == 0:
            yield "imu", imu(stamp(), spoil(0.2))
        elif k % 3 == 1:
            name = "abc"[k // 3 % 3]
            yield "ranges", ranged(stamp(), spoil(np.hypot(*(np.r_[x, y] - ANCHORS[name]))), name)
        else:
            yield "gps", fix(stamp(), spoil(45 + y / 111132), spoil(7 + x / 78847))

    return (
        rig,
        messages,
        lambda time: circle(time)[:2],
        np.array([np.inf, np.inf, np.pi, 3, np.inf]),
    )


@pytest.mark.parametrize("live", [True, False], ids=["receipts", "stamps_alone"])
@pytest.mark.parametrize("system", [linear, custom, planar])
@pytest.mark.parametrize("method", METHODS)
def test_a_burst_of_faults_is_counted_and_survived(method, system, live):
    rng = np.random.default_rng([list(METHODS).index(method), live])
    rig, messages, truth, limits = system(method)
    for k in range(STEPS):
        time, odds = k / 10, 0.3 * (k in BURST)

        def stamp(time=time, odds=odds):
            return max(time + (pick(rng, STAMPS) if rng.random() < odds else 0.0), -EPOCH)

        def spoil(value, odds=odds):
            return pick(rng, WILD) if rng.random() < odds else value

        for name, sent in messages(k, stamp, spoil):
            wrong = pick(rng, [array(), joints(time, 1, 2, 3), imu(time), None, sent])
            for each in [sent, wrong] if rng.random() < odds else [sent]:
                rig.send(name, each, time + 0.01 if live else None)
        for report in rig.health(EPOCH * 10**9 + k * 10**8):
            assert all(np.isfinite(v) for v in report.values.values() if not isinstance(v, str))
    rig.outputs += rig.flush()
    for output in rig.outputs:
        x, P = output.estimate.state, output.estimate.covariance
        assert np.isfinite(x).all()
        assert (np.abs(x) <= limits).all()
        assert np.allclose(P, P.T, rtol=1e-12, atol=0)
        assert np.linalg.eigvalsh(P)[0] >= -1e-9 * np.abs(P).max()
    assert sum(sum(rig.counts(name).values()) for name in rig.sources) == len(rig.innovations)
    assert {each.outcome for each in rig.innovations[-20:]} == {"used"}
    assert rig.last.status == "ok"
    assert abs(rig.outputs[-1].stamp / 1e9 - EPOCH - time) < 0.02
    assert rig.last.state[: len(truth(time))] == pytest.approx(truth(time), abs=0.1)
