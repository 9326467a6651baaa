"""The kernel gives the same with and without a compiler, and compiled it checks its arguments."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import adamhe_ros
from adamhe_ros import PlanarModel
from adamhe_ros.core.kernel import IS_COMPILED
from adamhe_ros.core.kernel.chain import Chain
from adamhe_ros.core.kernel.posterior import Posterior

PROGRAM = """
import json
import numpy as np
from adamhe_ros import Bounds, Estimator, LinearModel

rng, found = np.random.default_rng(0), []
for method in ("moment_matching", "variable_forgetting"):
    estimator = Estimator(
        LinearModel(0.4 * rng.normal(size=(3, 3)), rng.normal(size=(2, 3))),
        process_covariance=[[1.0, 0.3, 0.0], [0.3, 1.0, 0.0], [0.0, 0.0, 0.5]],
        measurement_covariance=0.1,
        horizon=4,
        arrival_cost=method,
        state_bounds=Bounds(upper=1.5, matrix=[[1.0, 1.0, 0.0]], limit=[2.0]),
        process_noise_bounds=Bounds(lower=[0.0, -1.0, -np.inf]),
        measurement_noise_bounds=Bounds(lower=-2.0, upper=2.0),
    )
    estimator.keep_history()
    for y in np.where(rng.random((12, 2)) < 0.1, np.nan, rng.normal(size=(12, 2))):
        estimator.add("measurement", len(found), y)
        estimate = estimator.estimate()
        found.append([*estimate.state, *estimate.covariance.ravel()])
    found.append(estimator.smooth_history().states.ravel()[:12].tolist())
print(json.dumps(found))
"""


def run(folder):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), *sys.path])}
    command = [sys.executable, "-c", PROGRAM]
    return subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, check=True
    )


@pytest.mark.skipif(not IS_COMPILED, reason="the kernel is not compiled")
def test_uncompiled_it_gives_the_same_and_says_once_what_to_install(tmp_path):
    package = Path(adamhe_ros.__file__).parent
    shutil.copytree(package, tmp_path / package.name, ignore=shutil.ignore_patterns("*.so"))
    plain, compiled = run(tmp_path), run(package.parent)
    np.testing.assert_allclose(json.loads(plain.stdout), json.loads(compiled.stdout), atol=1e-6)
    assert compiled.stderr == ""
    (line,) = plain.stderr.splitlines()
    assert "Cython" in line


def test_arrays_that_do_not_fit_are_refused():
    chain, planar = Chain(2, 0), PlanarModel()
    chain.set_single(np.zeros(2), np.zeros((0, 4)))
    calls = [
        lambda: chain.set_single(np.zeros(3), np.zeros((0, 4))),
        lambda: chain.set_single(np.zeros(2, int), np.zeros((0, 4))),
        lambda: Posterior(chain).solve(np.eye(3), None, None),
        lambda: Posterior(chain).solve(np.eye(2), None, np.zeros((4, 2))),
        lambda: planar.motion.transition(*np.zeros((3, 1, 4)), np.ones(1)),
    ]
    for call in calls:
        with pytest.raises(ValueError, match="do not fit"):
            call()
