import math
import tracemalloc
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from adamhe_ros.core.errors import ConfigurationError
from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.offline.tables import TableOptions, find_table, open_table

CLEAN = "time,y,note\n0.5,1.25,é\n1.5,-2,b\n"
EXPECTED = [(500_000_000, [1.25]), (1_500_000_000, [-2.0])]
NOON = 1_706_702_400 * 10**9  # 2024-01-31T12:00:00Z


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(e) for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        *(CLEAN.replace(",", d) for d in (";", "\t", " ", "   ", "|", " , ", ",\t")),
        *(CLEAN.replace(",", d).replace(".", ",") for d in ";\t "),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",\n", "\n,,\n")),
        CLEAN.rstrip(),
        CLEAN.rstrip().replace(",", ";").replace(".", ","),
        CLEAN + "\0" * 50,
        CLEAN.replace("-", "\u2212"),
        CLEAN.replace("é", '"two\nlines, here"'),
        CLEAN.replace("é", '5" wheel'),
        CLEAN.replace("1.5,", "# a comment\ntime,y,note\n1.5,"),
        "Run 3, time trial\nDate,2024-01-01\n\n" + CLEAN,
        "# time, in seconds\n" + CLEAN,
        "sep=,\n" + CLEAN,
        "Run 3\ntime,y\ns,m\n0.5,1.25\nRun 3\ntime,y\ns,m\n1.5,-2\n",
        "run,time,y\n1,0.5,1.25\n#Note!\n#2,1.5,-2\n",
        '"TIME"," Y "\n"0,5","1,25"\n"1,5","-2"\n',
        "# time y\n5e-1 1.25\n1.5e0 -2\n",
        "Time (ms) y [m]\n500 1.25\n1500 -2\n",
        "Elapsed time  Y\n0.5  1.25\n1.5  -2\n",
        "time,y\nms,m\n500,1.25\n1500,-2\n",
        ",y,time_ns\n0,1.25,500000000\n1,-2,1500000000\n",
    ],
)
def test_a_table_as_people_save_it_gives_the_clean_result(read, warnings, content):
    assert read(content) == EXPECTED
    assert warnings == []


@pytest.mark.parametrize(
    ("cell", "options", "time"),
    [
        ("1706702400.123456789", {}, NOON + 123_456_789),
        ("1.706702400123456789e9", {}, NOON + 123_456_789),
        ("1706702400123456789", {}, NOON + 123_456_789),
        ("1706702400123", {}, NOON + 123_000_000),
        ("2024-01-31T12:00:00.123456789Z", {}, NOON + 123_456_789),
        ("2024-01-31 06:30:00-05:30", {}, NOON),
        ("31.01.2024 12:00", {}, NOON),
        ("1/31/2024 12:00:00 PM", {}, NOON),
        ("31-Jan-2024 12:00:00", {}, NOON),
        ("01/02/2024 12:00", {"date_order": "dmy"}, NOON + 86400 * 10**9),
        ("-1.5", {"time_unit": "min"}, -90 * 10**9),
    ],
)
def test_times_keep_every_digit(read, cell, options, time):
    assert read(f"time,y\n{cell},1\n", **options) == [(time, [1.0])]


def test_a_date_column_and_midnight_both_advance_the_clock(read):
    dated = read("Date,Time,y\n2024-01-30,23:00:00,1\n2024-01-31,12:00:00,1\n")
    assert [time for time, _ in dated] == [NOON - 13 * 3600 * 10**9, NOON]
    (before, _), (after, _) = read("time,y\n23:59:59,1\n00:00:01,1\n")
    assert after - before == 2 * 10**9


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("time,y\n", "no rows"),
        ("0,1\n1,2\n", "no header"),
        ("when,y\n0,1\n", "'when', 'y'.*table.time_column"),
        ("time,x\n0,1\n", "no column 'y'; found 'time', 'x'"),
        ("time,y,y\n0,1,2\n", "columns 2 .* and 3"),
        ("time,y\n0,1\n1,1.2.3\n", "line 3: '1.2.3' in the column 'y'"),
        ("time,y\n0,1\n,2\n2,3\n", "line 3: the column 'time' is empty"),
        ("time,y\n0,5,1,25\n", "line 2.*decimal commas"),
        ("time;y\n0;1,234\n", "table.decimal=,"),
        ("time;y\n0;1.234\n", "table.decimal=,"),
        ("time;y\n0,5;1.234\n", "table.decimal"),
        ("time;y\n0;0,5\n1;0.5\n", "line 3.*decimal mark"),
        ("time x y\n0 1 2\n1 2\n", "line 3: expected 3 cells"),
        ("time,y\n01/02/2024 10:00,1\n", "table.date_order"),
        ("time,y\n2024-02-30,1\n", "not a date"),
        ("time,y\n0001-01-01 00:00:00 EST,1\n", "from 1678"),
        ("time,y\n0,1\n100000,2\n", "table.time_unit"),
        ("time,y\n45293.416667,1\n45293.416678,2\n", "table.time_unit=d"),
        ("time,y\nNaN,1\n1,2\n", "line 2: 'NaN' in the column 'time'"),
        pytest.param("a," * 200_000, "10000 columns", id="wide line"),
        ("time (ticks),y\n0,1\n", "table.time_unit"),
        ("time (s),y\n1e999999999999999999999,1\n", "too large"),
        ('time,y,note\n0,1,a\n1,2,"b\n2,3,c"\n', "line 3.*never closed"),
        (b"PK\x03\x04", "save it as CSV"),
        (bytes(range(256)), "binary"),
        pytest.param("x" * 1_000_001, "limit", id="long line"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_name_and_cause(read, content, cause):
    with pytest.raises(RecordingError, match=f"t.csv: .*{cause}"):
        read(content)


def test_options_settle_what_is_ambiguous(read):
    assert read("when;y\n0;1,234\n", decimal=",", time_column="when") == [(0, [1.234])]
    assert read("time;y\n0;1,234\n", decimal=".") == [(0, [1234.0])]
    assert read("time,ток\n0,1\n".encode("cp1251"), "ток", encoding="cp1251") == [(0, [1.0])]


@pytest.mark.parametrize("option", ["time_unit", "decimal", "encoding", "date_order"])
def test_a_bad_option_is_named(option):
    with pytest.raises(ConfigurationError, match=f"table.{option}"):
        TableOptions(**{option: "hex"})


def test_a_decimal_comma_that_first_shows_late_is_understood(read):
    assert read("time;y\n" + "0;1\n" * 1500 + "1,5;0,5\n")[-1] == (1_500_000_000, [0.5])


@pytest.mark.parametrize("ending", ["2.5", "2.5,1e-,b", '2.5,"1.2', "Total,3,\n"])
def test_a_cut_line_or_a_footer_is_left_out_with_a_warning(read, warnings, ending):
    assert read(CLEAN + ending) == EXPECTED
    assert len(warnings) == 1
    assert "line 4" in warnings[0]


def test_empty_cells_are_missing_and_receipt_times_optional(table):
    first, second = table("time,Receipt Time,y\n1,1.5,\n2,,N/A\n").rows(["y"])
    assert (first.receipt_time, second.receipt_time) == (1_500_000_000, None)
    assert math.isnan(first.values[0])
    assert math.isnan(second.values[0])


def test_names_ignore_case_spacing_and_units_but_not_indices(table):
    opened = table("t,T,Yaw Rate (rad/s),data[0]\n0,1,2,3\n")
    assert next(opened.rows(["yaw_rate", "T", "data[0]"])) == (0, None, [2.0, 1.0, 3.0])
    assert not opened.has("data[1]")
    assert not opened.has("data")


def test_memory_stays_flat_and_progress_reaches_the_end(table):
    peaks = []
    for count in (5_000, 30_000):
        opened = table(
            "time,y,note\n" + "".join(f"{i:5}.5,1.5,{'a' * 140}\n" for i in range(count))
        )
        rows = opened.rows(["y"])
        tracemalloc.start()
        positions = {opened.position for _ in rows}
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < opened.size / 4
    assert len(positions) > 10
    assert opened.position == opened.size


@pytest.mark.parametrize("style", [",.", ";,", " ."])
@pytest.mark.parametrize("start", [0, 1_706_702_400, -500])
def test_unusual_lines_far_into_a_table_change_no_other_row(read, warnings, style, start):
    times = start * 10**9 + np.arange(3000) * 250_000_001
    values = np.random.default_rng(0).normal(size=3000).tolist()
    note = "a" if style[0] == " " else '"two\nlines"'
    lines = [
        f"{Decimal(time).scaleb(-9):f}|{y!r}|{note if k > 2000 else 'a'}\n"
        for k, (time, y) in enumerate(zip(times.tolist(), values, strict=True))
    ]
    lines[700] += "\n# again\ntime|y|note\n"
    lines[1500], values[1500] = lines[1500].replace(repr(values[1500]), "Bad"), math.nan
    text = "".join(["time|y|note\n", *lines]).replace(".", style[1]).replace("|", style[0])
    np.testing.assert_equal(read(text), [(t, [y]) for t, y in zip(times, values, strict=True)])
    assert ["line 1505: 'Bad'" in each for each in warnings] == [True]
    with pytest.raises(RecordingError, match=f"line {text.count(chr(10)) + 1}: '1O'"):
        read(text + style[0].join(["9", "1O", "a\n"]))


@pytest.mark.parametrize("style", [" .", "\t.", ",.", ";,"])
@pytest.mark.parametrize("quote", ['"', ""])
@pytest.mark.parametrize("labels", ["123", "abc"])
def test_rows_may_have_names_as_r_writes_them(read, warnings, style, quote, labels):
    def written(*lines):
        text = "".join(f"{line}\n" for line in lines).replace("'", quote)
        return text.replace(".", style[1]).replace("|", style[0])

    rows = [f"'{label}'|{k / 2}|{k}.25|NA" for k, label in enumerate(labels)]
    expected = [(k * 500_000_000, [k + 0.25]) for k in range(3)]
    assert read(written("'time'|'y'|'z'", *rows)) == expected
    assert warnings == []
    assert read(written("'x'|'y'|'z'", *rows), sample_time=0.5, time_column="none") == expected


def test_a_cell_too_many_is_no_name_of_its_row(read):
    assert read("time,y\n1,0.5,\n2,1.5,\n3,2.5,\n")[0] == (10**9, [0.5])
    for rows in ("1,20,5\n2,21,5\n3,22,5\n", "0,1.5,7\n1,2.5,7\n2,3.5,7\n", '"0","1","5"\n'):
        with pytest.raises(RecordingError, match="expected 2 cells"):
            read("time,y\n" + rows)


def test_a_folder_gives_the_table_named_after_a_topic(tmp_path):
    (tmp_path / "imu").mkdir()
    for name in ("Odom.CSV", "imu/data.csv", "gps_fix.txt"):
        (tmp_path / name).touch()
    assert find_table(tmp_path, "odom") == tmp_path / "Odom.CSV"
    assert find_table(tmp_path, "/imu/data") == tmp_path / "imu/data.csv"
    assert find_table(tmp_path, "/gps/fix") == tmp_path / "gps_fix.txt"
    with pytest.raises(RecordingError, match=r"found Odom\.CSV, gps_fix\.txt, imu/data\.csv"):
        find_table(tmp_path, "range")
    (tmp_path / "imu_data.csv").touch()
    with pytest.raises(RecordingError, match="several"):
        find_table(tmp_path, "/imu/data")


@pytest.mark.parametrize("name", ["heater/run.txt", "plaza2/range.csv", "uwb/odom.csv"])
def test_real_tables_read_as_numpy_reads_them(shared_data, name):
    opened = open_table(shared_data / name, pytest.fail)
    rows = [[row.time / 1e9, *row.values] for row in opened.rows(opened.columns[1:])]
    expected = np.loadtxt(shared_data / name, delimiter=",", skiprows=1)
    np.testing.assert_allclose(rows, expected, rtol=0, atol=1e-9)


FUZZ = settings(
    derandomize=True,
    max_examples=200,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
HEADS = [
    "",
    "y\n",
    "when,y\n",
    "time,y\n",
    "time;y\n0;1\n",
    "y time\n1 0\n",
    "date,time,y,receipt_time\n",
]
PIECES = [
    *'019.,;\t \n\n"-e#:/(\0²٣',
    "time",
    "y",
    "nan",
    "1e999",
    "2024-01-31",
    "1:00:00",
    "1,234",
    "20240131",
    "mar",
    "days",
    "cet",
    "Bad",
]


@FUZZ
@given(
    st.sampled_from(HEADS),
    st.binary() | st.lists(st.sampled_from(PIECES), max_size=30).map("".join).map(str.encode),
)
def test_any_bytes_give_rows_or_a_recording_error(read, head, body):
    try:
        rows = read(head.encode() + body)
    except RecordingError:
        return
    assert all(type(time) is int and abs(time) < 2**63 and len(y) == 1 for time, y in rows)


@FUZZ
@given(
    st.lists(st.tuples(st.integers(0, 2**62), st.floats(allow_nan=False)), min_size=1, max_size=5),
    st.sampled_from([",.", ";.", ";,", "\t,", " .", " ,"]),
)
def test_written_numbers_come_back_exactly(read, rows, style):
    rows = sorted(rows)
    lines = [f"{time // 10**9}.{time % 10**9:09}|{y!r}\n" for time, y in rows]
    text = "".join(["time (s)|y\n", *lines]).replace(".", style[1]).replace("|", style[0])
    assert read(text) == [(time, [y]) for time, y in rows]
