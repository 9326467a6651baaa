"""However a table writes its times, a replay has the true ones or says why it cannot."""

import csv
from datetime import datetime, timedelta

import numpy as np
import pytest

from adamhe_ros import load_parameters
from adamhe_ros.cli.main import main

PLANT = """
model: {A: [-0.001], C: [1.0], continuous: true}
noise: {process_covariance: 1.0, measurement_covariance: 1.0}
"""
SAMPLED = PLANT.replace("[-0.001]", "[1.0]").replace("continuous: true", "sample_time: 0.1")
ROBOT = "model: {type: planar}\nsensors: {odom: {fuse: [vx, yaw_rate]}}\n"
NOON, ONE = datetime(2024, 3, 14, 11, 59, 57), datetime(2024, 3, 14, 12, 59, 57)
EARLY = datetime(2024, 3, 14, 8, 29, 57)
MIDNIGHT = datetime(2022, 12, 31, 23, 59, 57)  # also of a month, a year and a GPS week


@pytest.fixture
def run(tmp_path, capsys):
    """Return the estimates as columns, or the message of a refusal."""

    def run(header, rows, *options, config=PLANT):
        (tmp_path / "p.yaml").write_text(config)
        (tmp_path / "t.csv").write_text("\n".join([header, *rows, ""]))
        files = [str(tmp_path / name) for name in ("p.yaml", "t.csv", "out")]
        if main(["replay", *files[:2], "--out", files[2], *options]):
            return capsys.readouterr().err
        with (tmp_path / "out" / "estimates.csv").open() as file:
            return {name: cells for name, *cells in zip(*csv.reader(file), strict=True)}

    return run


@pytest.fixture
def times(run):
    def times(header, cells, *settings, config=PLANT):
        options = [word for each in settings for word in ("--set", each)]
        found = run(f"{header},y", [f"{each},1.5" for each in cells], *options, config=config)
        return found if isinstance(found, str) else np.array(found["time"], float)

    return times


def written(form, start, seconds):
    for second in seconds:
        moment = start + timedelta(seconds=float(second))
        week, tow = divmod((moment - datetime(1980, 1, 6)).total_seconds(), 604800)
        us = moment.microsecond
        unix = int((moment - datetime(1970, 1, 1)).total_seconds())
        parts = {"unix": unix, "ns": us * 1000, "us": us, "ms": us // 1000, "week": int(week)}
        packed = int(f"{moment:%H%M%S}")
        yield moment.strftime(form).format(
            **parts, tow=tow, sod=tow % 86400, packed=packed, number=packed + us / 1e6, m=moment
        )


def assert_apart(found, seconds):
    assert not isinstance(found, str), found
    np.testing.assert_allclose(found - found[0], np.subtract(seconds, seconds[0]), atol=1e-5)


SPLIT = {
    "time,nanosec": "{unix},{ns}",
    "sec,usec": "{unix},{us}",
    "nsecs,secs": "{ns:.1f},{unix}",
    "header.stamp.sec,header.stamp.nanosec": "{unix},{ns}",
    "time_s,time_ns": "{unix},{ns}",
    "time,nanosec,latency_ms": "{unix}.%f,{ns},7",
    "Time,Milliseconds": "%H:%M:%S,{ms}",
    "Date,Time,ms": "%d.%m.%Y,%H:%M:%S,{ms}",
    "time,AM/PM": "%I:%M:%S.%f,%p",
    "date,time,": "%m/%d/%Y,%I:%M:%S.%f,%p",
    "timestamp,period": "%Y-%m-%d %H:%M:%S.%f,%p",
    "Date,Heure": "%Y-%m-%d,%H:%M:%S.%f",
    "year,month,day,hour,minute,second": "%Y,{m.month},{m.day},{m.hour},{m.minute},{m.second}.%f",
    "hours,minutes,seconds,millis": "%H,%M,%S,{ms}",
    "gps_week,tow": "{week},{tow:.3f}",
    "week,seconds": "{week},{tow:.3f}",
    "date,time": "%Y-%m-%d,{sod:.3f}",
    "time": "%H%M%S.%f",
    "t": "{number}",
    "Time": '"{number:,.2f}"',
    "TIME": "{number:.8e}",
    "timestamp": "%H%M%S{ms:03}",
    "date,utc": "%Y%m%d,%H%M%S.%f",
    "stamp,msec": "%Y%m%d%H%M%S,{ms}",
}


@pytest.mark.parametrize("header", SPLIT)
def test_a_split_or_packed_time_is_read_across_noon_and_midnight(times, header):
    seconds = np.arange(24) / 4
    for start in (NOON, ONE, EARLY, MIDNIGHT):
        cells = list(written(SPLIT[header], start, seconds))
        assert_apart(times(header, cells), seconds)
    assert_apart(times(header, cells[::-1]), seconds)


@pytest.mark.parametrize(
    "header", ["date,time,", "Date,Heure", "year,month,day,hour,minute,second", "date,utc"]
)
def test_a_date_in_other_columns_counts_across_a_gap_of_days(times, header):
    seconds = [0, 1, 2, 3, 4, 200_000, 200_001]
    found = times(header, written(SPLIT[header], NOON, seconds), "time.jump_threshold=1e6")
    assert_apart(found, seconds)
    assert found[0] == 1710417597


def test_a_packed_time_is_known_by_a_minute_that_begins_far_into_the_table(times):
    seconds = np.arange(1300) / 400
    assert_apart(times("time", written("%H%M%S.%f", NOON, seconds)), seconds)


@pytest.mark.parametrize(("form", "step"), [("{packed}", 60), ("%Y%m%d%H", 3600), ("%H%M%S", 7)])
def test_slow_packed_times_are_read(times, form, step):
    seconds = np.arange(20) * step
    assert_apart(times("time", written(form, ONE - timedelta(minutes=5), seconds)), seconds)


@pytest.mark.parametrize(
    "seconds",
    [
        *(start + np.arange(50.0) for start in (0, 100, 123400, 123430, 235940, 345600)),
        *(np.arange(20.0) * step for step in (100, 120, 1000)),
        np.r_[123450:123460, 123500:123570],
        np.r_[50:60, 100:170],
        [0, 130, 245, 1010],
    ],
)
def test_seconds_that_look_like_packed_times_stay_seconds(times, seconds):
    found = times("time", [f"{each:.2f}" for each in seconds], "time.jump_threshold=1e4")
    assert found.tolist() == list(seconds)


@pytest.mark.parametrize(
    ("cells", "unit", "seconds"),
    [
        ([1257, 1258, 1259, 1300, 1301], "hhmm", [0, 60, 120, 180, 240]),
        ([120000, 120100, 120200], "hhmmss", [0, 60, 120]),
        ([120000, 120100, 120200], "s", [0, 100, 200]),
    ],
)
def test_numbers_that_could_be_either_need_their_unit(times, cells, unit, seconds):
    assert "table.time_unit" in times("time", cells)
    assert_apart(times("time", cells, f"table.time_unit={unit}"), seconds)
    assert_apart(times(f"time ({unit})", cells), seconds)


@pytest.mark.parametrize(
    ("header", "form", "cause"),
    [
        ("time,frac", "{unix},{us}", "'frac' may hold the rest"),
        ("time,millis", "%H:%M:%S,{tow:.3f}e3", "table.time_column='millis'"),
        ("time", "%H:%M:%S", "table.time_column=none"),
    ],
)
def test_times_that_are_too_coarse_for_their_rows_are_refused(times, header, form, cause):
    cells = list(written(form, NOON, np.arange(60) / 10))
    assert cause in times(header, cells, config=SAMPLED)
    assert len(times(header, cells, "table.time_column=time", config=SAMPLED)) == 6


def test_a_twelve_hour_clock_needs_its_am_or_pm(times):
    cells = list(written("%I:%M:%S", ONE, range(6)))
    assert "AM or PM" in times("time", cells)
    assert "AM or PM" in times("time", cells[::-1])
    assert_apart(times("time,half", ["12:59,p.m.", "1:00,p.m."]), [0, 60])


@pytest.mark.parametrize(
    ("header", "cells", "seconds"),
    [
        ("day,time", ["1,23:00:00", "3,01:00:00"], [0, 93600]),
        ("day,time", ["1,23:00:00", ",23:00:01", "3,01:00:00"], [0, 1, 93600]),
        ("date,hour", ["2024-03-14,23", "2024-03-15,0"], [0, 3600]),
        ("time,zone", ["2024-10-27 02:59:59,CEST", "2024-10-27 02:00:00,CET"], [0, 1]),
        ("time,d", ["10:00:00,1", "10:00:01,2"], [0, 1]),
        ("seconds,minutes", ["30,0.5", "60,1", "90,1.5"], [0, 30, 60]),
        ("date,seconds", ["2024-03-14,7", "2024-03-15,8"], [0, 1]),
        ("time,latency_ms", ["5,100", "6,700"], [0, 1]),
    ],
)
def test_only_the_columns_that_are_parts_of_the_time_are_added(times, header, cells, seconds):
    assert_apart(times(header, cells, "time.jump_threshold=1e6"), seconds)


def test_a_row_of_units_is_not_taken_for_the_header(run):
    assert len(run("time,y", ["sec,m", "0,1", "1,1"])["time"]) == 2


@pytest.mark.parametrize("header", ["time,nanosec", "time,AM/PM", "time"])
def test_init_sees_the_same_sensor_however_the_times_are_written(tmp_path, header):
    seconds, files = np.arange(100) / 10, []
    speeds = np.random.default_rng(0).normal(0.5, 0.02, (100, 2))
    for name, form in (("time", "{unix}.%f"), (header, SPLIT[header])):
        rows = zip(written(form, ONE, seconds), speeds, strict=True)
        lines = [f"{name},vx,yaw_rate", *(f"{time},{v},{w}" for time, (v, w) in rows), ""]
        (table := tmp_path / "odom.csv").write_text("\n".join(lines))
        assert main(["init", str(table), "--out", str(tmp_path / "new.yaml"), "--force"]) == 0
        files.append(load_parameters(tmp_path / "new.yaml"))
    assert files[0] == files[1]


def test_rows_may_share_a_time(times):
    assert len(times("time,beacon", [f"{k // 4},{k % 4 + 1}" for k in range(24)])) == 6


def test_a_stray_word_in_a_part_of_the_time_names_its_line(times):
    cells = ["12,59,58", "12,59,59", "13,oo,00", "13,00,01"]
    assert "line 4: 'oo' in the column 'minute'" in times("hour,minute,second", cells)


def test_a_part_of_a_second_that_is_none_names_its_line(times):
    cells = [f"{k // 1000},{k}" for k in range(1002)]
    assert "line 1002: '1000' in the column 'ms'" in times("time,ms", cells)


@pytest.mark.parametrize("step", [10, 100, 4000])
def test_a_robots_milliseconds_from_zero_are_not_taken_for_seconds(run, tmp_path, capsys, step):
    rows = [f"{k * step},1,0" for k in range(20)]
    assert "table.time_unit=ms" in run("time,vx,yaw_rate", rows, config=ROBOT)
    assert main(["init", str(tmp_path / "t.csv"), "--out", str(tmp_path / "new.yaml")]) == 1
    assert "table.time_unit=ms" in capsys.readouterr().err
    found = run("TimeUS,vx,yaw_rate", rows, config=ROBOT)
    assert float(found["time"][-1]) == pytest.approx(19e-6 * step)


def test_a_plants_milliseconds_and_a_spreadsheets_days_are_not_taken_for_seconds(times):
    assert "table.time_unit=ms" in times("time", range(0, 900, 100), config=SAMPLED)
    assert "in days" in times("time", [f"{45365 + k / 288:.6f}" for k in range(9)])


def test_a_robots_column_in_another_unit_needs_its_scale_and_a_truth_is_converted(
    run, tmp_path, capsys
):
    table = "time,vx [km/h],yaw_rate (°/s)", [f"{k / 10},3.6,30" for k in range(21)]
    advice = run(*table, config=ROBOT).split("--set ")[1].split(", which")[0]
    (truth := tmp_path / "truth.csv").write_text("time,yaw (deg)\n0,0\n1,30\n2,60\n")
    found = run(*table, "--set", advice, "--truth", str(truth), config=ROBOT)
    assert [float(found[name][-1]) for name in ("vx", "yaw")] == pytest.approx([1, 1.047], abs=0.01)
    assert float(capsys.readouterr().out.split("against the truth is ")[1].split()[0]) < 0.01


def test_two_sensors_do_not_read_one_column_unasked(times):
    config = PLANT + "sensors: {a: {topic: a}, b: {topic: b}}"
    assert "sensors.b.columns" in times("time", range(5), config=config)
