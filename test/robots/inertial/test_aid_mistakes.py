"""Mistakes with the IMU's aids are named, and what the finding says to set mends them."""

import re

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

from adamhe_ros.benchmark.inertial.coverage import fly, settings
from adamhe_ros.benchmark.inertial.flights import Flight, ImuNoise, Table


def flown(flight, tables, sensors, changes=None):
    """Return the errors, the sensors that are blamed, and the settings that are advised."""
    errors, fusion = fly(flight, tables, settings(sensors) | (changes or {}))
    found = [each.finding for each in fusion.findings.history() if each.finding.problem]
    advice = re.findall(r"(sensors\.[\w.]+): (\[.*?]|-?\d+\.\d+)", " ".join(e.text for e in found))
    blamed = {name for each in found for name in each.sources}
    return errors, blamed, {key: yaml.safe_load(value) for key, value in advice}


@pytest.mark.parametrize(
    ("true", "given"),
    [([0, 0, 45], [0, 0, 0]), ([180, 0, 0], [0, 0, 30]), ([0, 0, 90], [0, 0, 90])],
)
def test_a_turned_velocity_sensor_is_given_its_mounting(true, given):
    flight, mounting = Flight("drone", 1000), Rotation.from_euler("xyz", true, degrees=True)
    tables = flight.tables(10.0, ImuNoise(), rate=50.0)
    rows, key = tables["velocity"].rows, "sensors.velocity.mounting.rotation"
    rows[:, 1:] = mounting.inv().apply(rows[:, 1:])
    _, blamed, advice = flown(flight, tables, ["velocity"], {key: np.radians(given).tolist()})
    # An IMU that is turned the other way fits as well, and may be named too.
    assert not blamed if true == given else "velocity" in blamed
    advised = Rotation.from_euler("xyz", advice.get(key, np.radians(given)))
    assert (advised * mounting.inv()).magnitude() < 0.1


def test_hard_iron_is_measured_along_the_magnetometers_axes():
    flight, own = Flight("drone", 1001), [8e-6, -5e-6, 0.0]
    tables = flight.tables(16.0, ImuNoise(), rate=50.0)
    rows = tables["mag"].rows
    rows[:, 1:] = rows[:, 1:] * [1, -1, -1] + own
    _, blamed, advice = flown(flight, tables, ["pose", "mag"], {"sensors.mag.convention": "ned"})
    assert blamed == {"mag"}
    # So short a flight tilts too little to show the vertical part.
    assert advice["sensors.mag.hard_iron"][:2] == pytest.approx(own[:2], abs=1e-6)


@pytest.mark.parametrize(
    ("medium", "unit", "pascals"),
    [
        ("sea_water", 100.0, lambda z: 101325 - 1025 * 9.80665 * z),
        ("air", 1e3, lambda z: 101325 * (1 - z / 44330.8) ** 5.25588),
    ],
)
def test_a_pressure_in_another_unit_is_mended_by_the_advice(medium, unit, pascals):
    flight, t = Flight("drone", 1002), np.arange(0.05, 2.0, 0.1)
    tables = flight.tables(2.0, ImuNoise(), rate=50.0)
    tables["gauge"] = Table(["pressure"], np.column_stack([t, pascals(0 * t - 12.0) / unit]))
    gauge = {"sensors.gauge.fuse": ["z"], "sensors.gauge.medium": medium}
    _, blamed, advice = flown(flight, tables, ["velocity"], gauge)
    assert blamed == {"gauge"}
    errors, blamed, _ = flown(flight, tables, ["velocity"], gauge | advice)
    heights = errors.position[:, 2] + flight.positions(errors.times)[:, 2]
    assert not blamed
    assert heights[-1] == pytest.approx(-12.0, abs=1.5)
