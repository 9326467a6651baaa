"""A setting that cannot be used is refused at start, by its name."""

import subprocess
import sys

import numpy as np
import pytest

from adamhe_ros import (
    Bounds,
    ConfigurationError,
    Estimator,
    LinearModel,
    Model,
    Parameter,
    build_estimator,
)
from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.kinds import SCHEMA, make_kind

INF, NAN = float("inf"), float("nan")
LINEAR = {
    "model.A": [0.99, 0.2, -0.1, 0.3],
    "model.G": [0, 1],
    "model.C": [1, -3],
    "noise.process_covariance": 1,
    "noise.measurement_covariance": 0.01,
}
PLANAR = {"model.type": "planar", "sensors.odom.fuse": ["vx", "yaw_rate"]}
CUSTOM = {
    "model.type": "adamhe_ros.examples.reactor:Reactor",
    "noise.process_covariance": 1,
    "noise.measurement_covariance": 0.01,
}
BAD_LINEAR = {
    "horizon": [0, -1, 2.5, True, "ten", NAN, INF, 10**6],
    "max_iterations": [0, 10**6],
    "stage_period": [-1, INF],
    "solver": ["ipopt", 3],
    "model.type": ["planer", "no_such_module:Model", "math:pi", "math:nothing", ":"],
    "model.A": [
        None,
        [1, 2, 3],
        [[1, 2], [3]],
        [1, 0, 0, NAN],
        [1, 0, 0, INF],
        "eye",
        [[1, 0, 0, 1]],
    ],
    "model.C": [None, [1, 2, 3], [[1], [2]]],
    "model.G": [[1, 2, 3]],
    "model.B": [[1, 2, 3]],
    "model.states": [["a"], ["a", "a"], [1, 2]],
    "model.outputs": [["a", "b"]],
    "model.inputs": [["a"]],
    "model.sample_time": [0, -0.1, INF],
    "model.continuous": ["yes"],
    "initial.state": [[1, 2, 3], [1], [INF, 0], [1e300, 0]],
    "initial.covariance": [0, -1, [1, 1, 1], [1, 2, 2, 1], [1, 0.5, 0, 1], [1, 1, 1, 1], INF],
    "initial.pose": [[0, 0, 0]],
    "noise.process_covariance": [None, 0, [1, 1], [True]],
    "noise.measurement_covariance": [None, -1, [1, 1]],
    "noise.adaptation.forgetting": [0, 1.5],
    "noise.adaptation.floor": [0, 2],
    "noise.adaptation.ceiling": [0.5],
    "bounds.state": [{"lower": [1, 0], "upper": [0, 1]}, {"lower": INF}, {"limit": 1}, [0, 1]],
    "bounds.state.lower": [[0, 0, 0], [NAN, 0]],
    "bounds.process_noise": [
        {"lower": 1, "matrix": [1], "limit": [0]},
        {"matrix": [0], "limit": [1]},
    ],
    "bounds.measurement_noise": [{"lower": 1, "upper": -1}, {"matrix": [1, 2], "limit": [0]}],
    "arrival_cost.method": ["kalmann", "math:sqrt", 1],
    "arrival_cost.safeguard": [1],
    "arrival_cost.constant_forgetting.alpha": [0, 1.1],
    "arrival_cost.constant_forgetting.beta": [0],
    "arrival_cost.constant_trace.trace": [0, INF],
    "arrival_cost.constant_trace.eta": [-1],
    "arrival_cost.variable_forgetting.sigma": [0],
    "arrival_cost.variable_forgetting.max_trace": [0],
    "arrival_cost.variable_forgetting.min_alpha": [0, 2],
    "arrival_cost.full_information.max_noises": [0, 10**9],
    "sensors.s.fuse": [["z"], ["y", "y"]],
    "sensors.s.covariance": [0, [1, 1]],
    "sensors.s.gate": [3, 0.01],
    "sensors.s.loss": ["tukey"],
    "sensors.s.loss_scale": [0],
    "sensors.s.relock_after": [-1],
    "sensors.s.timeout": [0],
    "sensors.s.delay": [INF],
    "sensors.s.type": ["Odometry"],
    "sensors.s.fields": [["data["]],
    "sensors.s.columns": [["a", "b"]],
    "sensors.s.qos.depth": [0, 10**9],
    "sensors.s.bounds": [{"lower": 1, "upper": 0}],
    "sensors.input": [{"topic": "u"}],
    "input": [{"topic": "u"}],
    "time.jump_threshold": [0, INF, 1e300],
    "time.max_delay": [-1],
}
BAD_PLANAR = {
    "model.A": [[1]],
    "model.anchors": [0, 1000],
    "initial.pose": [[1, 2], 1.0, [0, 0, NAN]],
    "initial.variance.z": [1],
    "initial.variance.x": [0],
    "noise.process_variance.vx": [-1],
    "bounds.speed": [{"lower": 1, "upper": -1}],
    "bounds.area": [{"lower": [0, 0, 0]}],
    "bounds.state": [{"lower": -1}],
    "sensors.odom.fuse": [None, ["vz"], ["vx", "vx"]],
    "sensors.odom.calibrate": [["range_scale"], ["wheelscale"]],
    "sensors.odom.mounting.position": [[1], [1, 2, 3, 4]],
    "sensors.odom.mounting.rotation": [[0, 0, 90], [0, 0], 1.57],
    "sensors.uwb": [{"fuse": ["range"]}, {"fuse": ["range"], "anchor": [1]}],
    "datum": [[100, 0], [50]],
}
BAD_CUSTOM = {
    "model.parameters.rat": [{"value": 1}],
    "model.parameters.rate": [{"lower": 1}, {"variance": -1}, {"value": INF}, {"drift": 1}],
    "model.sample_time": [0],
}


@pytest.mark.parametrize(
    ("base", "key", "value"),
    [
        pytest.param(base, key, value, id=f"{key}={value}")
        for base, table in ((LINEAR, BAD_LINEAR), (PLANAR, BAD_PLANAR), (CUSTOM, BAD_CUSTOM))
        for key, values in table.items()
        for value in values
    ],
)
def test_a_bad_value_is_refused_by_its_key(base, key, value):
    with pytest.raises(ConfigurationError, match="expected") as refusal:
        Fusion(make_kind(base | {key: value}))
    assert key in str(refusal.value)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("horizion", "horizon"),
        ("model.a", "model.A"),
        ("noise.proces_covariance", "noise.process_covariance"),
        ("bounds.states.lower", "bounds.state.lower"),
        ("sensors.lidar.gait", "sensors.lidar.gate"),
    ],
)
def test_a_misspelt_key_is_refused_and_the_nearest_suggested(typed, meant):
    with pytest.raises(ConfigurationError) as refusal:
        build_estimator(LINEAR | {typed: 1})
    assert typed in str(refusal.value)
    assert f"'{meant}'" in str(refusal.value)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("base", [LINEAR, PLANAR, CUSTOM], ids=["linear", "planar", "custom"])
def test_any_value_of_any_key_is_refused_or_gives_a_finite_prior(base):
    rng, escaped = np.random.default_rng(0), []
    values = [0, -1, 1e300, 1e-320, INF, "", "x", True, [1e300] * 2, [[]], ["x"], [None], 10**400]
    for key in SCHEMA.keys:
        name = key.name.replace("sensors.<name>", "sensors.odom").replace("<name>", "rate")
        for i in rng.permutation(len(values))[:6]:
            try:
                fusion = Fusion(make_kind(base | {name.replace("<state>", "vx"): values[i]}))
                assert np.isfinite(fusion.estimator.estimate().covariance).all()
            except ConfigurationError:
                pass
            except Exception as error:
                escaped.append(f"{name}={values[i]!s:.20}: {error!r}")
    assert not escaped, "\n".join(escaped)


def test_integers_nested_lists_and_dotted_names_all_mean_the_same():
    nested = {
        "horizon": 10.0,
        "model": {"A": [[0.99, 0.2], [-0.1, 0.3]], "G": np.array([[0.0], [1.0]]), "C": (1.0, -3.0)},
        "initial": {"state": [0, 0], "covariance": [[1, 0], [0, 1]]},
        "noise": {"process_covariance": [1.0], "measurement_covariance": np.float64(0.01)},
        "bounds": {"state": None},
        "use_sim_time": True,
    }
    one, other = build_estimator(LINEAR), build_estimator(nested)
    for y in range(15):
        np.testing.assert_array_equal(one.update([y]).state, other.update(float(y)).state)


def test_several_sensors_on_a_discrete_model_need_a_sample_time():
    with pytest.raises(ConfigurationError, match=r"model\.sample_time"):
        build_estimator(LINEAR | {"sensors.a.topic": "a", "sensors.b.topic": "b"})


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"horizon": 2.0}, "horizon"),
        ({"arrival_cost": 3.5}, "arrival_cost"),
        ({"process_covariance": "one"}, "process_covariance"),
        ({"state_bounds": Bounds(lower=[0, 0])}, "bounds.state"),
        ({"state_bounds": (0.0, 1.0)}, "bounds.state"),
        ({"stage_period": None}, "stage_period"),
        ({"solver": None}, "solver"),
        ({"noise_adaptation": True}, "adapt"),
    ],
    ids=str,
)
def test_a_bad_argument_of_the_constructor_is_refused(arguments, named):
    with pytest.raises(ConfigurationError, match=named):
        Estimator(LinearModel([1], [1]), **{"process_covariance": 1} | arguments)


def identity(self, x, u, p):
    return x


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"derivative": identity}, "derivative or step"),
        ({"measure": Model.measure}, "measure"),
        ({"states": "ab"}, "states"),
        ({"states": ["a", "a"]}, "states"),
        ({"outputs": []}, "outputs"),
        ({"angles": ["b"]}, "angles"),
        ({"parameters": {"k": 1.0}}, r"parameters\.k"),
        ({"parameters": {"k": Parameter(2.0, 1.0, upper=1.0)}}, r"parameters\.k"),
        ({"parameters": {"a": Parameter(2.0, 1.0)}}, "states"),
    ],
)
def test_a_model_that_is_declared_wrongly_is_refused(changes, named):
    sound = {"states": ["a"], "outputs": ["y"], "step": identity, "measure": identity}
    with pytest.raises(ConfigurationError, match=named):
        Estimator(type("Own", (Model,), sound | changes)(), process_covariance=1.0)


LIMITS = """
import resource
import numpy as np
from adamhe_ros import ConfigurationError, build_estimator

with open("/proc/self/statm") as sizes:
    used = int(sizes.read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**29,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))

def plant(n):
    return {"model.A": np.eye(n), "model.C": np.ones(n), "model.G": np.eye(n)}

loop = {}
loop["bounds"] = loop
for changes in [
    {"horizon": 10**12},
    plant(201),
    plant(100) | {"horizon": 401},
    {"model.C": np.ones((100_000, 2))},
    {"model.G": np.ones((2, 100_000))},
    {"bounds.state.matrix": np.ones((100_000, 2)), "bounds.state.limit": 1},
    {"bounds.state.matrix": np.ones((200, 2)), "bounds.state.limit": 1, "horizon": 1001},
    {"arrival_cost.full_information.max_noises": 10**12},
    {f"sensors.s{i}.topic": "t" for i in range(65)},
    {f"sensors.s{i}.topic": "t" for i in range(100_000)},
    loop,
]:
    try:
        build_estimator(BASE | changes)
        print("accepted")
    except ConfigurationError as error:
        print(str(error).partition(":")[0].partition(".")[0])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads its size from /proc")
def test_each_limit_is_refused_under_a_cap_on_memory_and_time(config_dir):
    command = [sys.executable, "-c", f"BASE = {LINEAR}\n{LIMITS}"]
    run = subprocess.run(
        command, cwd=config_dir.parent, capture_output=True, text=True, check=False
    )
    assert run.returncode == 0, run.stderr
    assert " ".join(run.stdout.split()) == (
        "horizon model horizon model model bounds bounds arrival_cost sensors parameters bounds"
    )
