"""The picture that the README opens with."""

from adamhe_ros.benchmark import corrected
from adamhe_ros.benchmark.saved import is_our_figure
from adamhe_ros.benchmark.suite import Request


def test_a_reversed_gyro_harms_a_plain_filter_far_more(tmp_path):
    (table,) = corrected.run(Request(1, tmp_path, 100))
    filtered, ours = (float(row[1].split()[0]) for row in table.rows)
    assert ours < filtered / 4
    assert is_our_figure(tmp_path / "corrected.png")
