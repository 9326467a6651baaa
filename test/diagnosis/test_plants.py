"""A heater with two probes."""

import numpy as np
import pytest

from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.kinds import make_kind
from adamhe_ros.sensors.reading import SECOND, Reading

PROBE = {"covariance": 0.09, "loss": "huber", "gate": 0.999}


def heat(seed, spoil=lambda k, name, value: value, gain=3.0, period=1.0):
    """Return the errors, and the problems."""
    model = {"A": [0.98], "B": [3.0], "C": [1.0, 1.0], "outputs": ["a", "b"], "sample_time": period}
    sensors = {name: PROBE | {"fuse": [name]} for name in "ab"}
    fusion = Fusion(
        make_kind({"model": model, "noise.process_covariance": 0.04, "sensors": sensors})
    )
    rng, x, errors = np.random.default_rng(seed), 0.0, []
    for k in range(240):
        stamp, u = round((1 + k * period) * SECOND), float(k % 80 < 50)
        fusion.receive("input", Reading(stamp, [u]), None)
        for name in "ab":
            fusion.receive(name, Reading(stamp, [spoil(k, name, rng.normal(x, 0.3))]), None)
        errors.append(abs(fusion.predict(0).estimate.state[0] - x))
        x = 0.98 * x + gain * u + rng.normal(0, 0.2)
    return np.array(errors), [e.finding for e in fusion.findings.history() if e.finding.problem]


@pytest.mark.parametrize(
    ("seed", "probe", "period"), [(1, "a", 1.0), (2, "b", 30.0), (3, "a", 0.01)]
)
def test_a_probe_that_falls_out_is_set_aside(seed, probe, period):
    def cools(k, name, value):
        return value * np.exp(-(k - 100) / 20) if name == probe and k > 100 else value

    errors, problems = heat(seed, cools, period=period)
    assert errors[112:].max() < 1.2
    assert {each.sources for each in problems if each.sets_aside} == {(probe,)}


@pytest.mark.parametrize("seed", [4, 5])
def test_a_wrong_scale_is_corrected(seed):
    errors, problems = heat(seed, lambda k, name, value: value * (1.8 if name == "b" else 1.0))
    assert errors[100:].max() < 1.2
    (settings,) = (each.settings for each in problems if each.settings)
    assert settings["sensors.b.scale"] == pytest.approx([1 / 1.8], rel=0.02)


@pytest.mark.parametrize(("seed", "gain"), [(6, 3.0), (7, 3.6), (8, 1.0)])
def test_sound_probes_are_not_blamed_for_the_model(seed, gain):
    _, problems = heat(seed, gain=gain)
    assert not any(each.sets_aside or each.settings for each in problems)
