import bz2
import gzip
import io
import lzma
import math
import re
import zipfile
from datetime import date, datetime, time, timedelta

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from adamhe_ros.cli.main import main
from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.offline.tables import find_table

TEXT = ("time,y\n" + "".join(f"{k},{k * k % 1009}\n" for k in range(3000))).encode()
ROWS = [(k * 10**9, [k * k % 1009]) for k in range(3000)]
NOON = 1_706_702_400 * 10**9  # 2024-01-31T12:00:00Z


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def zipped(*contents):
    def write(file):
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            for k, content in enumerate(contents):
                archive.writestr(f"{k}.csv", content)

    return written(write)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return written(book.save)


@pytest.fixture
def arrow():
    return pytest.importorskip("pyarrow")


@pytest.fixture
def parquet(arrow):
    from pyarrow.parquet import write_table

    return lambda **columns: written(
        lambda file: write_table(arrow.table(columns), file, version="2.6")
    )


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_a_compressed_table_reads_as_the_plain_one(read, warnings, pack):
    assert read(pack(TEXT)) == read(pack(TEXT.decode().encode("utf-16"))) == ROWS
    assert warnings == []


def test_a_cut_gzip_file_gives_its_start_and_a_damaged_one_an_error(read, warnings):
    packed = gzip.compress(TEXT)
    rows = read(packed[: len(packed) // 2])
    assert len(rows) > 1000
    assert rows == ROWS[: len(rows)]
    assert ["cut off" in each for each in warnings] == [True]
    with pytest.raises(RecordingError, match="CRC"):
        read(packed[:-8] + bytes(8))


@pytest.mark.parametrize("start", [b"", b"time,y\n", b"time,y\n0,1\n", b"y\n1\n2\n"], ids=len)
@pytest.mark.parametrize("line", [b"\n", b",,\n"], ids=len)
def test_endless_blank_lines_are_refused_before_their_end(tmp_path, capsys, start, line):
    # The checksum is wrong, which reading to the end would find.
    packed = gzip.compress(start + line * (20_000_000 // len(line)), 1)[:-8] + bytes(8)
    (path := tmp_path / "t.csv.gz").write_bytes(packed)
    options = ["--out", str(tmp_path / "out"), "--set", "model.sample_time=1"]
    assert main(["replay", "benchmark", str(path), *options]) == 1
    assert re.search("is empty|no rows|blank lines", capsys.readouterr().err)


@pytest.mark.parametrize(
    ("times", "first"),
    [
        ([[0.5], [2]], 5 * 10**8),
        ([[datetime(2024, 1, 31, 12)], [datetime(2024, 1, 31, 12, 0, 1, 500_000)]], NOON),
        ([[time(23, 59, 59)], [datetime(1900, 1, 1, 0, 0, 0, 500_000)]], 86399 * 10**9),
        ([[timedelta(hours=30)], [timedelta(hours=30, seconds=1.5)]], 108_000 * 10**9),
        ([[time(12), date(2024, 1, 31)], [time(12, 0, 1, 500_000), date(2024, 1, 31)]], NOON),
    ],
)
@pytest.mark.parametrize("decimal", ["", ","])
def test_a_workbook_gives_its_numbers_and_times(read, warnings, times, first, decimal):
    header = [None, "Y\n(m)", "Time", "Date"][: 3 + (len(times[0]) > 1)]
    rows = [
        ["Run 3"],
        [],
        [*header, "note"],
        [None, 1.234, *times[0], 'a\t"b'],
        [None, -2, *times[1]],
    ]
    assert read(workbook(log=rows), decimal=decimal) == [
        (first, [1.234]),
        (first + 15 * 10**8, [-2]),
    ]
    assert warnings == []


def test_a_workbooks_sheet_is_the_first_with_times_or_the_one_named(read, warnings):
    tables = {name: [["time", "y"], [0, y]] for name, y in (("Monday", 1), ("Tuesday", 2))}
    content = workbook(
        Notes=[["Saved by", "on"], ["me", date(2024, 1, 31)]], Limits=[["y", "x"], [9, 9]], **tables
    )
    assert read(content) == [(0, [1])]
    assert "'Tuesday'" in warnings.pop()
    assert read(content, sheet="tuesday") == [(0, [2])]
    assert warnings == []
    with pytest.raises(RecordingError, match="no sheet 'Friday'; found 'Notes'"):
        read(content, sheet="Friday")


def test_parquet_keeps_nanoseconds_zones_and_gaps(read, arrow, parquet):
    times = [NOON + 1, NOON + 10**9]
    values = arrow.array([1.234, None], arrow.float32())
    for kind in (
        arrow.int64(),
        arrow.duration("ns"),
        *(arrow.timestamp("ns", z) for z in (None, "Asia/Tokyo")),
    ):
        content = parquet(
            other=[[1], [2]], a=[{"y": 3}] * 2, y=values, time=arrow.array(times, kind)
        )
        first, second = read(content)
        assert (first, second[0]) == ((times[0], [1.234]), times[1])
        assert math.isnan(second[1][0])
    assert read(content, "a.y")[0][1] == [3]
    with pytest.raises(RecordingError, match="'other' is not a number"):
        read(content, "other")


def test_the_unnamed_index_of_a_data_frame_is_its_time(read, parquet):
    content = parquet(y=[1.0], __index_level_0__=[datetime(2024, 1, 31, 12)])
    assert read(content) == [(NOON, [1])]


def test_a_file_that_is_not_read_is_named_with_a_way_out(read, parquet):
    for content, cause in (
        (written(lambda file: savemat(file, {"y": [1.0]})), "MATLAB.*writetable"),
        (written(lambda file: np.save(file, [1.0])), "NumPy.*savetxt"),
        (zipped(TEXT, TEXT), "2 files; unpack"),
        (workbook(log=[["time", "y"], [0, 1]])[:-40], "damaged workbook"),
        (parquet(time=[0], y=[1])[:-4], "cannot be read"),
    ):
        with pytest.raises(RecordingError, match=f"t.csv: .*{cause}"):
            read(content)


@pytest.mark.parametrize("ending", ["csv.gz", "XLSX", "parquet"])
def test_a_folder_may_hold_any_format(tmp_path, ending):
    (path := tmp_path / f"imu_data.{ending}").touch()
    assert find_table(tmp_path, "imu/data") == path


@pytest.mark.parametrize(
    "word",
    [
        *("Bad Input", "I/O Timeout", "Pt Created", "[-11059] No Good Data For Calculation"),
        *("#DIV/0!", "#NAME?", "#WERT!", "#¡VALOR!", "#NV", "#####", "Err:502", "***", "-1.#IND"),
        *("+OVER", "Störung", "-nan(ind)"),
    ],
)
def test_a_word_in_place_of_a_number_is_missing_with_one_warning(read, warnings, word):
    for content in (f"y,time\n{word},0\n1,1\n{word},2\n", f"time,y\n0,{word}\n1,1\n2,{word}\n"):
        np.testing.assert_equal([y for _, (y,) in read(content)], [math.nan, 1, math.nan])
        assert f"line 2: {word!r} in the column 'y'" in warnings.pop()
        assert warnings == []


def test_a_dead_channel_is_missing_but_words_and_slips_of_the_pen_are_no_gaps(read):
    assert math.isnan(read("time,y\n0,Bad Input\n")[0][1][0])
    assert math.isnan(read(workbook(log=[["time", "y"], [0, "#DIV/0!"]]))[0][1][0])
    for cells in (["On", "Off"], ["1", "1O.5"], ["1", "l2"], ["1", "12 kg"], ["1", "<0.5"]):
        with pytest.raises(RecordingError, match="not a number"):
            read("time,y\n0,{}\n1,{}\n".format(*cells))
