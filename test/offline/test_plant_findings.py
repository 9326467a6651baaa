"""What a replay says of a plant's tables: late lab results, and gaps in an input."""

import numpy as np
import pytest

from adamhe_ros.offline.replay import ReplayRequest, replay

PLANT = {
    "model": {"A": [0.9], "B": [1.0], "C": [1.0], "inputs": ["q"], "outputs": ["h"]}
    | {"sample_time": 60.0},
    "noise": {"process_covariance": 1e-4, "measurement_covariance": 0.0025},
    "initial": {"state": [2.0]},
}
TIMES = 60 * np.arange(60)


def write(path, **columns):
    rows = [columns, *zip(*columns.values(), strict=True)]
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))


def findings(path, **more):
    request = ReplayRequest(path.parent / "plant.yaml", path, path.parent / "out")
    summary = replay(PLANT | more, request, lambda text: None)
    return [entry.finding.text for entry in summary.findings]


def with_lab(folder, late, online=TIMES):
    (folder := folder / "log").mkdir()
    write(folder / "input.csv", time=TIMES, receipt_time=TIMES, q=[0.2] * len(TIMES))
    for name, times, delay in (("online", online, 0), ("lab", TIMES[::10], late)):
        h = np.random.default_rng(delay).normal(2.0, 0.05, len(times))
        write(folder / f"{name}.csv", time=times, receipt_time=times + delay, h=h)
    sensors = {name: {"fuse": ["h"]} for name in ("online", "lab")}
    return findings(folder, sensors=sensors, horizon=40)


@pytest.mark.parametrize("late", [120, 300, 1800])
def test_lab_results_from_time_zero_to_after_the_end_are_no_finding(tmp_path, late):
    assert with_lab(tmp_path, late) == []


def test_a_silence_before_the_last_lab_result_is_still_told_and_only_once(tmp_path):
    (text,) = with_lab(tmp_path, 1800, np.delete(TIMES, range(10, 25)))
    assert text.startswith("online was silent for 960.0 s, from 540.0 s")


@pytest.mark.parametrize("after", [0.0, 0.2, 0.4])
def test_a_step_that_a_gap_in_the_input_hides_is_not_blamed_on_the_sensor(tmp_path, after):
    q, h = [0.2] * 20 + [after] * 40, [2.0]
    for u in q[:-1]:
        h.append(0.9 * h[-1] + u)
    q[20:25] = ["Bad Input"] * 5
    write(tmp_path / "log.csv", time=TIMES, q=q, h=h + np.random.default_rng(0).normal(0, 0.05, 60))
    texts = findings(tmp_path / "log.csv", sensors={"h": {"gate": 0.9999}})
    expected = "The input q has no value between 1140.0 s and 1500.0 s"
    assert any(text.startswith(expected) for text in texts) == (after != 0.2)
    assert not any("Check the sensor" in text for text in texts)


def test_the_report_gives_no_span_without_a_length(tmp_path):
    times = np.delete(TIMES, range(20, 40))
    write(tmp_path / "log.csv", time=times, q=[0.2] * 40, h=2 + 0.05 * np.sin(times))
    assert "was silent" in findings(tmp_path / "log.csv")[0]
    assert "2400.0 s to 2400.0 s" not in (tmp_path / "out" / "report.html").read_text()
