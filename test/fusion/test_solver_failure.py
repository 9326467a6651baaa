"""The real solvers, made to stop early by an iteration limit of one."""

import daqp
import numpy as np
import osqp
import pytest
from ros_messages import joints, walk

from adamhe_ros.fusion.health import Level


@pytest.fixture
def limit(monkeypatch):
    """The number of iterations that both solvers are given from now on."""
    limit = {"iterations": 20000}

    class Daqp(daqp.Model):
        def solve(self):
            self.settings = {"iter_limit": limit["iterations"]}
            return super().solve()

    class Osqp(osqp.OSQP):
        def solve(self, **options):
            self.update_settings(max_iter=limit["iterations"])
            return super().solve(**options)

    monkeypatch.setattr(daqp, "Model", Daqp)
    monkeypatch.setattr(osqp, "OSQP", Osqp)
    return limit


@pytest.mark.parametrize("method", ["moment_matching", "kalman", "variable_forgetting"])
@pytest.mark.parametrize("solver", ["daqp", "osqp"])
def test_a_solver_that_stops_early_gives_a_status_an_error_and_a_recovery(
    solver, method, limit, capfd
):
    rig = walk(
        model={"A": np.eye(2), "C": np.eye(2), "sample_time": 0.1},
        bounds={"state": {"upper": 1.0, "matrix": [1, 1], "limit": [1.5]}},
        arrival_cost={"method": method},
        solver=solver,
    )
    for k in range(45):
        is_broken = 10 <= k < 20
        limit["iterations"] = 1 if is_broken else 20000
        rig.send("level", joints(k / 10, *[2.0 + np.sin(k)] * 2), k / 10)
        assert np.isfinite(rig.last.covariance).all()
        assert rig.last.state.max() <= 1.0
        assert rig.last.state.sum() <= 1.5 + 1e-6
        assert rig.last.status == ("solver_failed" if is_broken else "ok"), k
        if is_broken:
            assert rig.report("estimator", k / 10).level == Level.ERROR
            assert solver.upper() in rig.report("estimator", k / 10).message
    assert rig.last.state == pytest.approx([0.75, 0.75], abs=0.02)
    assert rig.report("estimator", k / 10).level == Level.OK
    assert capfd.readouterr() == ("", "")
