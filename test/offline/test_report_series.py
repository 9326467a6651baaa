import numpy as np
import pytest

from adamhe_ros.offline.report.series import Distribution, Scatter, Series, ThinnedPath


def test_a_long_series_stays_small_and_keeps_its_spikes():
    values = np.random.default_rng(0).normal(size=300_000)
    values[[7, 123_456]] = 50.0, -60.0
    series = Series()
    for times in np.split(np.arange(len(values)), 300):
        series.add(times.astype(float), values[times])
    points = series.points().T.tolist()
    assert len(points) < 1100
    assert [7, 50.0] in points
    assert [123_456, -60.0] in points


def test_a_long_path_stays_small_and_keeps_an_excursion():
    angles = np.linspace(0, 60, 100_000)
    points = np.column_stack([np.cos(angles), np.sin(angles)])
    points[1001] = 9.0
    path = ThinnedPath()
    for part in np.split(points, 100):
        path.add(part)
    assert len(path.points) <= 4000
    assert path.points.max() == 9.0


def test_quantiles_match_those_of_all_the_values():
    values = np.random.default_rng(0).lognormal(size=20_000)
    distribution = Distribution()
    distribution.add(values)
    for share in (0.5, 0.99):
        assert distribution.quantile(share) == pytest.approx(np.quantile(values, share), rel=0.02)


def test_a_thinned_scatter_keeps_its_spike_and_is_not_hollow():
    values, scatter = np.random.default_rng(0).normal(size=200_000), Scatter()
    values[77_777] = 50.0
    for part in np.array_split(np.arange(len(values)), 170):
        scatter.add(part / 100, values[part])
    drawn = scatter.points()[1]
    assert len(drawn) < 5000
    assert drawn.max() == 50.0
    assert np.mean(np.abs(drawn) < 1) > 0.35
