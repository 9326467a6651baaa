"""The motions that the diagnosis runs a body in space with."""

import numpy as np
import pytest

from adamhe_ros.core.kernel.rough import InWorld, RoughImu
from adamhe_ros.robots.inertial.imu import ImuRecord
from adamhe_ros.robots.inertial.model import InertialModel

PERIOD, MODEL = 0.2, InertialModel(lever=(0.2, -0.1, 0.3))
MEANS, CHANGES = (
    np.array([1.0, -2.0, 9.0, 2.0, -1.0, 3.0]),
    np.array([3.0, 1.0, -2.0, 1.0, 2.0, -1.0]),
)
STATE = np.array([1.0, 2.0, 3.0, 0.3, -0.4, 2.0, 5.0, -1.0, 0.5, *[0.05] * 6])
ROUGH = RoughImu(MODEL.motion, 9.80665, PERIOD)


def step(motion, x, dt):
    u = np.concatenate([MEANS, np.ones(6), CHANGES])
    return [e[0] for e in motion.transition(x[None], u[None], np.zeros((1, 12)), np.array([dt]))]


@pytest.mark.parametrize(("start", "dt"), [(0.0, PERIOD), (PERIOD, -0.13)])
def test_a_stage_from_its_means_and_changes_is_that_of_its_samples(start, dt):
    times = np.linspace(0.0, PERIOD, 201)
    record = ImuRecord([(t, *MEANS + (t / PERIOD - 0.5) * CHANGES) for t in times])
    u = record.over(np.array([start]), np.array([start + dt]))
    exact = MODEL.transition(STATE[None], u, np.zeros((1, 12)), np.array([dt]))[0][0]
    assert step(ROUGH, STATE, dt)[0] == pytest.approx(exact, abs=0.012)


def test_the_slopes_of_a_velocity_in_the_world_are_its_differences():
    motion, nudge = InWorld(ROUGH), 1e-6
    end, A, _ = step(motion, STATE, PERIOD)
    moved = [step(motion, MODEL.plus(STATE, nudge * e), PERIOD)[0] for e in np.eye(len(STATE))]
    assert pytest.approx(MODEL.minus(np.array(moved), end).T / nudge, abs=1e-4) == A
