"""The verdict, as `adamhe compare` and `adamhe replay` give it, on robots with known mistakes."""

import json
import re

import numpy as np
import pytest

from adamhe_ros import load_parameters
from adamhe_ros.cli.main import main
from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.kinds import make_kind
from adamhe_ros.offline.sample import read_sample
from adamhe_ros.offline.tuning.gains import is_better
from adamhe_ros.offline.tuning.widening import widening
from adamhe_ros.offline.verdict import judge

SOUND = """model: {type: planar}
horizon: 3
sensors:
  odom: {fuse: [vx, yaw_rate], covariance: [1.0e-4, 1.0e-4]}
  gps: {fuse: [x, "y"], covariance: 0.0025}
"""


def drive(folder, seed=0, seconds=32.0, late=0.0, scale=1.0):
    folder.mkdir()
    random, t = np.random.default_rng(seed), np.arange(0.0, seconds, 0.01)
    speed, rate = 1.0 + 0.4 * np.sin(0.9 * t + seed), 0.6 * np.sin(0.7 * t)
    place = np.cumsum(speed * np.exp(1j * np.cumsum(rate) * 0.01)) * 0.01
    tables = {
        "odom": ("vx,yaw_rate", np.column_stack([t + 0.05, speed * scale, rate])[::10], 0.01),
        "gps": ("x,y", np.column_stack([t + late, place.real, place.imag])[::50], 0.05),
    }
    for name, (header, rows, noise) in tables.items():
        rows[:, 1:] += random.normal(0, noise, rows[:, 1:].shape)
        np.savetxt(folder / f"{name}.csv", rows, "%.5f", ",", header=f"t,{header}", comments="")
    return folder


def compare(tmp_path, capsys, recording, *options, **files):
    for name, text in files.items():
        (tmp_path / f"{name}.yaml").write_text(text)
    paths = [str(tmp_path / f"{name}.yaml") for name in files]
    assert main(["compare", str(recording), *paths, *options]) == 0
    return capsys.readouterr().out


@pytest.mark.parametrize("seed", [0, 1])
def test_a_sound_file_passes_and_beats_its_sensor_alone(tmp_path, capsys, seed):
    said = compare(tmp_path, capsys, drive(tmp_path / "run", seed), sound=SOUND)
    error, alone, share = map(float, re.search(r"(\S+) m +(\S+) m +(\d+)%\n", said).groups())
    assert 0.05 < error < 0.2 < 0.5 < alone
    assert share >= 80
    assert "sound.yaml: passes" in said


def test_a_late_sensor_is_predicted_at_its_own_time(tmp_path, capsys):
    late = SOUND.replace("0.0025}", "0.0025, delay: 0.6}")
    said = compare(tmp_path, capsys, drive(tmp_path / "run", late=0.6), right=late, wrong=SOUND)
    right, wrong = map(float, re.findall(r" s +(\S+) m", said))
    assert right < 0.2 < wrong


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("sensors.gps.covariance=1e-5", "further off than its covariance says"),
        ("sensors.gps.wander.variance=1000.0", "a wander of 32 m in gps"),
        ("sensors.gps.covariance=400.0", "worse than gps alone"),
    ],
)
def test_a_wrong_file_fails_and_the_report_says_so_first(tmp_path, capsys, setting, cause):
    recording = drive(tmp_path / "run", scale=1.8 if "alone" in cause else 1.0)
    options = ["--set", setting, "--set", "sensors.odom.covariance=1e-6"]
    options += [f"--set=noise.process_variance.{name}=1e-8" for name in ("x", "y", "yaw")]
    assert cause in compare(tmp_path, capsys, recording, *options, robot=SOUND)
    out = tmp_path / "out"
    assert not main(
        ["replay", str(tmp_path / "robot.yaml"), str(recording), f"--out={out}", *options]
    )
    page = (out / "report.html").read_text()
    assert re.search("<li.*?>(.*?)</li>", page)[1].startswith("Verdict: fails")
    assert "Nothing needs attention" not in page
    found = json.loads((out / "findings.json").read_text())
    assert any(each["problem"] and cause in each["text"] for each in found)


def test_it_cannot_judge_without_an_absolute_sensor_or_on_a_moment(tmp_path, capsys):
    recording = drive(tmp_path / "run")
    said = compare(tmp_path, capsys, recording, "--end=12", a=SOUND, b=SOUND.split("  gps")[0])
    assert "a.yaml: cannot judge, since the recording has too few" in said
    assert "b.yaml: cannot judge, since no sensor" in said


def test_a_file_of_robot_localization_is_converted_first(tmp_path, capsys):
    def mask(*chosen):
        return str([i in chosen for i in range(15)]).lower()

    ekf = f"two_d_mode: true\nworld_frame: map\nodom0: odom\nodom0_config: {mask(6, 11)}\n"
    ekf += f"pose0: gps\npose0_config: {mask(0, 1)}\n"
    said = compare(tmp_path, capsys, drive(tmp_path / "run"), ekf=ekf)
    assert "ekf.yaml is converted first" in said
    assert "ekf.yaml: passes" in said


def tuned(tmp_path, capsys, recording, text):
    (tmp_path / "robot.yaml").write_text(text)
    out = tmp_path / "tuned.yaml"
    assert main(["tune", str(tmp_path / "robot.yaml"), str(recording), f"--out={out}"]) == 0
    return load_parameters(out), capsys.readouterr().out


def test_tune_mends_a_unit_and_does_not_hide_it_in_a_noise(tmp_path, capsys):
    parameters, said = tuned(tmp_path, capsys, drive(tmp_path / "run", scale=3.6), SOUND)
    assert parameters["sensors"]["odom"]["scale"][0] == pytest.approx(1 / 3.6, rel=0.05)
    assert "Verdict on tuned: passes" in said


def test_tune_changes_nothing_that_it_cannot_judge(tmp_path, capsys):
    parameters, said = tuned(tmp_path, capsys, drive(tmp_path / "run"), SOUND.split("  gps")[0])
    assert parameters == load_parameters(tmp_path / "robot.yaml")
    assert "cannot judge" in said


@pytest.mark.parametrize(("too_sure", "is_widened"), [(1, False), (4, True), (100, False)])
def test_a_file_that_is_a_little_too_sure_is_widened(tmp_path, too_sure, is_widened):
    slips = {f"noise.process_variance.{name}": 1e-8 for name in ("x", "y", "yaw")}
    sensors = {
        "odom": {"fuse": ["vx", "yaw_rate"], "covariance": 1e-4 / too_sure},
        "gps": {"fuse": ["x", "y"], "covariance": 0.0025 / too_sure},
    }
    fusion = Fusion(make_kind({"model.type": "planar", "horizon": 3, "sensors": sensors} | slips))
    records = read_sample(drive(tmp_path / "run"), fusion, 10_000, print)
    readings = {name: [e.content for e in records if e.source == name] for name in sensors}
    given = fusion.parameters.given
    wider = widening(given, judge(given, records), records, readings)
    assert bool(wider) == is_widened
    if wider:
        assert wider.changes["sensors.gps.covariance"] == pytest.approx([0.0025] * 2, rel=0.3)


def test_each_sensor_of_the_speed_gets_a_scale_of_its_own(tmp_path, capsys):
    recording = drive(tmp_path / "run", scale=1.05)
    (drive(tmp_path / "other", scale=0.93) / "odom.csv").rename(recording / "flow.csv")
    text = SOUND.replace("1.0e-4]}", "1.0e-4], calibrate: [wheel_scale]}")
    text += "  flow: {fuse: [vx], covariance: 1.0e-4}\ninitial.calibration.wheel_scale: 1.05\n"
    found = tuned(tmp_path, capsys, recording, text)[0]["initial"]["calibration"]
    assert "wheel_scale" not in found
    scales = [found[f"{name}_wheel_scale"] for name in ("odom", "flow")]
    assert scales == pytest.approx([1.05, 0.93], abs=0.015)


@pytest.mark.parametrize(("start", "is_kept"), [(1.05, True), (1.02, False)])
def test_a_calibration_that_a_replay_contradicts_is_no_gain(tmp_path, start, is_kept):
    sensors = {
        "odom": {"fuse": ["vx", "yaw_rate"], "covariance": 1e-4},
        "gps": {"fuse": ["x", "y"], "covariance": 0.0025},
    }
    fusion = Fusion(make_kind({"model.type": "planar", "horizon": 3, "sensors": sensors}))
    records = read_sample(drive(tmp_path / "run", seconds=60.0, scale=1.05), fusion, 10_000, print)
    given = fusion.parameters.given
    changes = {"sensors.odom.calibrate": ["wheel_scale"], "initial.variance.wheel_scale": 2e-5}
    old = judge(given, records)
    new = judge(given | changes | {"initial.calibration.wheel_scale": start}, records)
    assert new.sensors[0].error < 0.8 * old.sensors[0].error
    assert is_better(new, old, 2.0) == is_kept
