"""A replay's findings, its path plot, and a truth that has another frame."""

import cmath
import html
import json
import re

import numpy as np
import pytest
from ros_messages import circle

from adamhe_ros.cli.main import main
from adamhe_ros.parameters.files import format_parameters

TIMES = np.arange(300) / 10
PATH = circle(TIMES)
WHEELS = {"odom": {"fuse": ["vx", "yaw_rate"], "covariance": [1e-4, 1e-4]}}
FIX = {"fix": {"fuse": ["x", "y"], "covariance": [0.01, 0.01]}}
RANGE = {"range": {"fuse": ["range"], "anchor_columns": ["ax", "ay"], "covariance": 0.01}}


def write_table(path, **columns):
    rows = np.column_stack([TIMES, *columns.values()])
    np.savetxt(path, rows, delimiter=",", header=",".join(["time", *columns]), comments="")


def noise(deviation, seed):
    return deviation * np.random.default_rng(seed).normal(size=len(TIMES))


def replay(config, recording, out, *options):
    assert main(["replay", *map(str, [config, recording, "--out", out, *options])]) == 0
    return results(out)


def results(out):
    findings = json.loads((out / "findings.json").read_text("utf-8"))
    return findings, (out / "report.html").read_text("utf-8")


def drive(folder, sensors, *options, burst=0.0):
    """Replay a circle. The fixes are off by `burst` from 15 s to 18 s."""
    (tables := folder / "run").mkdir(exist_ok=True)
    write_table(tables / "odom.csv", vx=1 + noise(0.01, 0), yaw_rate=0.2 + noise(0.01, 1))
    x = PATH[0] + burst * (np.abs(TIMES - 16.5) < 1.5)
    write_table(tables / "fix.csv", x=x + noise(0.1, 2), y=PATH[1] + noise(0.1, 3))
    ax, ay = np.resize([[-8, 0], [8, 0], [0, 14]], (len(TIMES), 2)).T
    distance = np.hypot(PATH[0] - ax, PATH[1] - ay) + noise(0.1, 4)
    write_table(tables / "range.csv", range=distance, ax=ax, ay=ay)
    config = {"model.type": "planar", "initial.pose": [0, 0, 0], "output.world_frame": "map"}
    (folder / "robot.yaml").write_text(format_parameters(config | {"sensors": sensors}))
    return replay(folder / "robot.yaml", tables, folder / "out", *options)


def moved_truth(folder, angle=0.0, shift=0j):
    at = (PATH[0] + 1j * PATH[1]) * cmath.exp(1j * angle) + shift
    write_table(folder / "truth.csv", x=at.real, y=at.imag, yaw=PATH[2] + angle)
    return folder / "truth.csv"


def problems(findings):
    return [each["text"] for each in findings if each["problem"]]


def position_error(findings):
    return float(re.search(r"truth is (\S+) m in position", json.dumps(findings))[1])


def marks(page, shape):
    plot = re.search("<h2>Path.*?</section>", page, re.DOTALL)[0]
    return sum(d.count("M") for d in re.findall(f'<path class="{shape}" d="(.*?)"', plot))


def test_the_file_the_terminal_and_the_page_agree_with_problems_first(tmp_path, capsys):
    findings, page = drive(tmp_path, WHEELS | FIX, "--truth", moved_truth(tmp_path), burst=5.0)
    keys = ["text", "problem", "sources", "kind", "start", "end", "settings"]
    assert all(list(each) == keys for each in findings)
    assert (findings[0]["kind"], findings[0]["settings"]) == ("meaningless", {})
    assert (findings[0]["start"], findings[0]["end"]) == pytest.approx((15, 18), abs=0.5)
    assert (findings[0]["problem"], findings[0]["sources"]) == (True, ["fix"])
    flags, texts = ([each[key] for each in findings] for key in ("problem", "text"))
    assert flags == sorted(flags, reverse=True)
    assert not flags[-1]
    assert len(set(texts)) == len(texts)
    lines = [f"{'problem' if each['problem'] else 'note'}: {each['text']}" for each in findings]
    *said, verdict, _ = capsys.readouterr().out.splitlines()
    assert said == lines
    assert verdict.startswith("Verdict: passes")
    listed = re.findall('<li( class="problem")?>(.*?)(?: <small>.*?)?</li>', page)
    assert [bool(flag) for flag, _ in listed] == flags
    assert [html.unescape(text) for _, text in listed] == texts


def test_the_path_shows_fixes_anchors_and_where_a_sensor_was_set_aside(tmp_path):
    _, page = drive(tmp_path, WHEELS | FIX | RANGE, burst=5.0)
    assert marks(page, "squares ink") == 3
    assert 29 <= marks(page, "crosses alarm") <= 45  # it is used again once it has fitted for 1.2 s
    assert marks(page, "dots fix") + marks(page, "crosses alarm") == len(TIMES)
    assert ">fix set aside, 15 to 20 s<" in page


def test_the_fixes_that_led_to_a_sensor_being_set_aside_get_no_line_of_their_own(tmp_path):
    findings, _ = drive(tmp_path, WHEELS | FIX | RANGE, burst=5.0)
    assert ["set aside" in each["text"] for each in findings] == [True]


@pytest.mark.parametrize(
    ("error", "is_problem"),
    [(np.full(300, 2.5), False), (np.full(300, 4.0), True), (noise(2.0, 5), True)],
    ids=["one_unlucky_draw", "far_off", "many_draws"],
)
def test_bands_that_miss_the_truth_are_a_problem_unless_by_chance(tmp_path, error, is_problem):
    config = "model: {A: [1.0], C: [1.0]}\nnoise: {process_covariance: 1.0e+6, "
    (tmp_path / "walk.yaml").write_text(config + "measurement_covariance: 1.0, adaptive: false}")
    write_table(run := tmp_path / "run.csv", y=np.sin(TIMES), x1=np.sin(TIMES) + error)
    findings, _ = replay(tmp_path / "walk.yaml", run, tmp_path / "out", "--truth", run)
    (finding,) = [each for each in findings if "bands" in each["text"]]
    assert finding["problem"] == is_problem


@pytest.mark.parametrize("sensors", [WHEELS, WHEELS | FIX], ids=["dead_reckoning", "fixes"])
@pytest.mark.parametrize(("angle", "shift"), [(0.0, -9 + 4j), (2.5, 5e5 + 4e6j)])
def test_aligning_is_suggested_and_undoes_the_truths_frame(tmp_path, sensors, angle, shift):
    own, _ = drive(tmp_path, sensors, "--truth", moved_truth(tmp_path))
    assert not problems(own)
    estimates = (tmp_path / "out/estimates.csv").read_bytes()
    truth = moved_truth(tmp_path, angle, shift)
    (suggestion,) = problems(drive(tmp_path, sensors, "--truth", truth)[0])
    assert "--align-truth" in suggestion
    aligned, _ = drive(tmp_path, sensors, "--truth", truth, "--align-truth")
    assert not problems(aligned)
    assert position_error(aligned) == pytest.approx(position_error(own), abs=0.01)
    assert (tmp_path / "out/estimates.csv").read_bytes() == estimates


def test_aligning_needs_a_truth(tmp_path, capsys):
    write_table(tmp_path / "y.csv", y=noise(1, 0))
    arguments = ["benchmark", tmp_path / "y.csv", "--out", tmp_path / "out", "--align-truth"]
    assert main(["replay", *map(str, arguments)]) == 1
    assert "--truth or --truth-topic" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("config", "recording"),
    [
        ("beacons_outdoor", "plaza2"),
        ("beacons_indoor", "uwb"),
        ("husky_gps", "ground_robots/test1.bag"),
        ("jackal", "ground_robots/test2.bag"),
        ("heater", "heater/run.txt"),
    ],
)
def test_a_real_recording_raises_no_problem(replayed_once, config_dir, config, recording):
    findings, page = results(replayed_once(config_dir / f"{config}.yaml", recording))
    assert not problems(findings)
    assert ("Nothing needs attention." in page) == (config != "jackal")  # which has no GPS
