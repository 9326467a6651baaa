from datetime import datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest

from adamhe_ros.core.errors import ConfigurationError
from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.offline.tables import formats

SECOND = 10**9
START = datetime(2024, 3, 14, 23, 59, 15, tzinfo=timezone.utc)


def text(cells, header="time"):
    return f"{header},y\n" + "".join(f'"{cell}",{k}\n' for k, cell in enumerate(cells))


def nanoseconds(moments):
    return [(round(each.timestamp()) * SECOND, [k]) for k, each in enumerate(moments)]


def newest_first(content):
    header, *rows = content.splitlines(keepends=True)
    return "".join([header, *reversed(rows)])


@pytest.mark.parametrize(
    "form",
    [
        *("%Y%m%d%H%M%S", "%Y%m%d%H%M%S000", "%Y%m%d%H%M%S.0", "%Y%m%dT%H%M%SZ", "%Y%m%d_%H%M%S"),
        *("%Y%m%d %H:%M:%S", "%d-%b-%y %H:%M:%S", "%d-%b-%y %I:%M:%S.%f %p", "%d%b%Y:%H:%M:%S"),
        *("%d/%b/%Y:%H:%M:%S %z", "%Y-%b-%d %H:%M:%S", "%a %b %d %H:%M:%S %Y", "%c"),
        *("%a %b %d %H:%M:%S UTC %Y", "%a, %d %b %Y %H:%M:%S GMT", "%A, %B %d, %Y %I:%M:%S %p"),
        *("%H:%M:%S %d.%m.%Y", "%Y-%m-%d %H:%M:%S:000", "%Y-%m-%d_%H-%M-%S", "%d. %m. %Y %H.%M.%S"),
        *("%Y-%m-%d-%H:%M:%S", "%Y-%m-%dT%H:%M:%S+00:00[Europe/London]", "%F %T +0000 UTC"),
    ],
)
def test_a_date_is_read_however_a_program_spells_it(read, warnings, form):
    moments = [START + timedelta(seconds=20 * k) for k in range(5)]
    content = text(each.strftime(form) for each in moments)
    assert read(content) == read(newest_first(content)) == nanoseconds(moments)
    assert warnings == []


@pytest.mark.parametrize(
    ("cells", "seconds"),
    [
        (["0 sec", "1.5 sec", "1e+03 sec"], [0, 1.5, 1000]),
        (["-0,5 min", "250ms", "1h2m3s", "2 hr", "1 day"], [-30, 0.25, 3723, 7200, 86400]),
        (["-1 days +23:59:57", "0 days 00:00:00.500000", "2 days 00:00:03"], [-3, 0.5, 172803]),
        (["23:59:59", "1 day, 0:00:02", "1.00:00:05", "100:00:00"], [86399, 86402, 86405, 360000]),
        (["-1 day, 23:59:57", "-00:00:01,5", "0:00:00"], [-3, -1.5, 0]),
        (["PT0S", "PT1M", "P1DT0H0M3.5S"], [0, 60, 86403.5]),
        (
            ["59:57.5", "00:00.5", "25:00.0", "50:00.0", "05:00.0"],
            [3597.5, 3600.5, 5100, 6600, 7500],
        ),
        (["59:57.5", "75:00.0", "1:20:00.0"], [3597.5, 4500, 4800]),
    ],
)
def test_a_duration_is_read_however_a_program_spells_it(read, cells, seconds):
    assert [time for time, _ in read(text(cells))] == [round(each * SECOND) for each in seconds]


def test_a_unit_settles_what_two_parts_of_a_clock_are(read):
    with pytest.raises(RecordingError, match=r"table\.time_unit=min"):
        read(text(["12:30"]))
    for header, unit, seconds in (
        ("time", "s", 750),
        ("time", "min", 45000),
        ("t (mm:ss)", "", 750),
    ):
        assert read(text(["12:30"], header), time_unit=unit) == [(seconds * SECOND, [0])]


def test_a_number_with_a_unit_is_never_a_date(read):
    assert read(text(["20240314235915"], "time (us)")) == [(20240314235915000, [0])]
    assert read(text(["20240314"])) == [(20240314 * SECOND, [0])]
    assert read(text(["20240314"], "date")) == [(1710374400 * SECOND, [0])]


@pytest.mark.parametrize("cells", [["noon"], ["0", "soon", "2"], ["1 sec", "2 kg"]])
def test_a_time_that_cannot_be_read_gets_the_forms_that_can(read, cells):
    with pytest.raises(RecordingError, match="31-Jan-24 12:00:00"):
        read(text(cells))


CHANGES = [
    ("Europe/Berlin", "2024-10-27T01:00"),
    ("Europe/Berlin", "2024-03-31T01:00"),
    ("America/Chicago", "2023-11-05T07:00"),
    ("Australia/Sydney", "2024-04-06T16:00"),
]


def around(zone, change, step, before):
    change = datetime.fromisoformat(change + "+00:00")
    moments = (change + timedelta(seconds=s) for s in range(-before, 7300, step))
    return [each.astimezone(ZoneInfo(zone)) for each in moments]


@pytest.mark.parametrize(("zone", "change"), CHANGES)
@pytest.mark.parametrize(("step", "before"), [(47, 600), (900, 7200), (3600, 7200), (60, -600)])
def test_local_times_run_on_while_the_clocks_change(read, warnings, zone, change, step, before):
    moments = around(zone, change, step, before)
    content = text(f"{each:%F %T}" for each in moments)
    named = text(f"{each:%F %T %Z}" for each in moments)
    assert read(content, time_zone=zone) == read(named) == nanoseconds(moments)
    assert read(newest_first(content), time_zone=zone) == nanoseconds(moments)
    assert warnings == []
    if before > 0:
        with pytest.raises(RecordingError, match=r"table\.time_zone"):
            read(content)


def test_a_zone_gives_abbreviations_their_local_meaning_and_yields_to_an_offset(read):
    expected = nanoseconds([START])
    assert read(text(["2024-03-15 07:59:15 CST"]), time_zone="Asia/Shanghai") == expected
    assert read(text(["2024-03-15 05:29:15 IST"]), time_zone="Asia/Kolkata") == expected
    assert read(text(["2024-03-15 01:59:15 GMT+2"]), time_zone="Asia/Kolkata") == expected
    assert read(text(["2024-03-14 20:29:15"]), time_zone="-03:30") == expected
    with pytest.raises(RecordingError, match=r"IST.*table\.time_zone"):
        read(text(["2024-03-15 05:29:15 IST"]))
    with pytest.raises(RecordingError, match="skipped"):
        read(text(["2024-03-31 02:30:00"]), time_zone="Europe/Berlin")
    with pytest.raises(ConfigurationError, match=r"did you mean .?Europe/Berlin"):
        read(text(["0"]), time_zone="Europe/berlin")


def test_a_short_newest_first_table_needs_no_last_line_end(table):
    rows = table("time,y\n3,30\n2,20\n1,10").rows(["y"])
    assert [each.values for each in rows] == [[10], [20], [30]]


@pytest.mark.parametrize("count", [3, 2500])
def test_newest_first_rows_are_read_from_the_end(table, warnings, count):
    cells = [f"{START + timedelta(seconds=k // 2 * 30 + k):%T}" for k in range(count)]
    expected = list(table(text(cells)).rows(["y"]))
    opened = table(newest_first(text(cells)) + "End of report,\n")
    assert list(opened.rows(["y"])) == list(opened.rows(["y"])) == expected
    assert opened.position == opened.size
    assert len(warnings) == 1


@pytest.mark.parametrize(
    ("header", "form", "options"),
    [
        ("time", "%F %T", {"time_zone": "Europe/Berlin"}),
        ("time", "%d.%m.%Y %T %Z", {}),
        ("time", "%T%z", {}),
        ("day,time", '%d","%T', {}),
    ],
)
def test_times_run_on_wherever_blocks_are_cut(read, monkeypatch, header, form, options):
    monkeypatch.setattr(formats, "_BLOCK", 50)
    monkeypatch.setattr(formats, "_PIECE", 50)
    moments = around("UTC" if "day" in header else "Europe/Berlin", CHANGES[0][1], 900, 12_600)
    content = text((each.strftime(form) for each in moments), header)
    for times in (
        [time for time, _ in read(e, **options)] for e in (content, newest_first(content))
    ):
        assert [time - times[0] for time in times] == [
            k * 900 * SECOND for k in range(len(moments))
        ]


def test_late_rows_and_a_restarted_clock_keep_their_order(read):
    for times in ([1, 0], [0, 3, 2, 1, 4], [100, 101, 102, 0, 1, 2]):
        assert [time // SECOND for time, _ in read(text(times))] == times


@pytest.mark.parametrize(
    "content",
    [
        *("y\n1.5\n2\n-3\n", "y\n1,5\n2\n-3\n\n\n", "Run 3\n\nx;y\nm;m\n0;1,5\n0;2\n0;-3\n"),
        *(",y\n0,1.5\n1,2\n2,-3\n", "y  21TI7.PV\n1.5  0\n2  0\n-3  0\n", "Y (m)\n1.5\n2\n-3\n"),
    ],
)
def test_rows_without_times_are_a_sample_time_apart(read, warnings, content):
    assert read(content, sample_time=0.1) == [(0, [1.5]), (10**8, [2]), (2 * 10**8, [-3])]
    assert ["0.1 s apart" in each for each in warnings] == [True]
    with pytest.raises(RecordingError, match=r"model\.sample_time"):
        read(content)


def test_an_empty_row_without_a_time_still_takes_its_time(read, warnings):
    for content in ("y\n1\n\n3\n", 'y\n1\n""\n3\n', "y,x\n1,0\n,\n\n3,0\n"):
        assert read(content, sample_time=2, time_column="none") == [(0, [1]), (4 * SECOND, [3])]
        assert "empty rows count" in warnings.pop()


@pytest.mark.parametrize("gap", ["NA", "Bad", "Bad Input", "#DIV/0!"])
def test_a_gap_in_the_first_row_without_a_time_is_no_header_or_unit(read, gap):
    assert read(f"y\n{gap}\n1\n2\n", sample_time=1)[1:] == [(SECOND, [1]), (2 * SECOND, [2])]


def test_a_time_under_another_name_is_not_passed_over(read):
    assert read(text([START], "Zeit"), sample_time=1) == nanoseconds([START])
    for content in (
        text([0, 5, 11], "Zeit"),
        text(["4. März 12:00"], "Zeit"),
        "y,Dauer (s)\n1,0\n1,5\n",
        "Tag,Uhr,y\n2024-03-14,12:00:00,1\n",
    ):
        with pytest.raises(RecordingError, match=r"table\.time_column=NAME"):
            read(content, sample_time=1)
    assert read(text([0, 5], "Zeit"), sample_time=1, time_column="none")[1] == (SECOND, [1])
