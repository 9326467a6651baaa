"""A sensor's noise that is learnt while running: from a wrong start, and through its faults."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from adamhe_ros.benchmark.faults.runs import play
from adamhe_ros.benchmark.faults.scene import Scene
from adamhe_ros.benchmark.faults.setups import BEACONS, LIDAR, RTK
from adamhe_ros.benchmark.plants import FAR_TRACK, PAPER, SPRING, TANKS, Plant
from adamhe_ros.benchmark.suite import Request, Table
from adamhe_ros.benchmark.trials import HORIZON, MOMENT_MATCHING, ratio_text
from adamhe_ros.core.arrays import Array
from adamhe_ros.core.noise.levels import NoiseAdaptation
from adamhe_ros.core.noise.sensor import DEFAULT_SENSOR

# The multiple of the true variance that is stated, and whether the level is learnt.
STARTS = {
    "True": (1.0, False),
    "x 100": (100.0, False),
    "/ 100": (0.01, False),
    "x 100, learnt": (100.0, True),
    "/ 100, learnt": (0.01, True),
    "True, learnt": (1.0, True),
}
PLANTS = {"Paper": PAPER, "Tanks": TANKS, "Spring": SPRING, "Track": FAR_TRACK}
SAMPLES, SETTLING_SAMPLES, SETTLING_SECONDS = 400, 100, 15.0
TRIALS_PER_SEED = 5
# The set-up, and the standard deviations of those of its sensors that learn.
_RATES = {"odom": {"vx": 0.01, "yaw_rate": 0.02}, "imu": {"yaw_rate": 0.005}}
_POSE = {"lidar": {"x": 0.03, "y": 0.03, "yaw": 0.01}}
ROBOTS = {
    "Robot, ranges": (BEACONS, {"range": {"range": 0.1}}),
    "Robot, RTK fixes": (RTK, {"gps": {"x": 0.02, "y": 0.02}}),
    "Robot, lidar poses": (LIDAR, _POSE),
    "Robot, lidar poses, wheels and gyro": (LIDAR, _POSE | _RATES),
}

# Each takes a stretch of one sensor's values, and the deviation of its noise.
Fault = Callable[[Array, float, np.random.Generator], Array]
FAULTS: dict[str, Fault] = {
    "Bursts of outliers": lambda y, deviation, random: (
        y + deviation * random.uniform(10, 30, len(y)) * (np.arange(len(y)) % 20 < 5)
    ),
    "Frozen": lambda y, deviation, random: np.full(len(y), y[0]),
    "Biased": lambda y, deviation, random: y + 8 * deviation,
    "Silent": lambda y, deviation, random: y * np.nan,
}
FAULTY = slice(200, 300)


def plant_error(plant: Plant, factor: float, learns: bool, seed: int) -> float:
    """Return the RMS error of all states after settling."""
    run = plant.simulate(seed, SAMPLES)
    estimator = MOMENT_MATCHING.build(plant, HORIZON)
    estimator.set_sensor(
        DEFAULT_SENSOR,
        estimator.model.outputs,
        plant.R * factor,
        noise_adaptation=NoiseAdaptation() if learns else None,
    )
    errors = np.array([estimator.update(y).state for y in run.measurements]) - run.states
    return _rms(np.linalg.norm(errors[SETTLING_SAMPLES:], axis=1))


def robot_scene(case: str, factor: float, learns: bool, seed: int) -> Scene:
    """Return one of the `ROBOTS`, with its sensors' variances misstated by a factor."""
    setup, sensors = ROBOTS[case]
    scene = setup.scene(seed)
    for name, deviations in sensors.items():
        key = f"sensors.{name}"
        true = [(deviations[e] * scene.noise_level) ** 2 for e in scene.parameters[f"{key}.fuse"]]
        scene.parameters |= {
            f"{key}.covariance": [factor * each for each in true],
            f"{key}.use_message_covariance": False,
            f"{key}.adaptive": learns,
        }
    return scene


def settled_error(task: tuple[str, str, int]) -> float:
    """Return the RMS error of a plant's states or a robot's position, for one of the `STARTS`."""
    case, start, seed = task
    if case in PLANTS:
        return plant_error(PLANTS[case], *STARTS[start], seed)
    run = play(robot_scene(case, *STARTS[start], seed))
    return _rms(run.position_errors[run.times > SETTLING_SECONDS])


def through_fault(task: tuple[str, float, bool, int]) -> tuple[float, float]:
    """Spoil one of two like sensors, which have this gate and state their true noise.

    Return the RMS error of the position meanwhile, and that sensor's median level.
    """
    fault, gate, learns, seed = task
    plant = replace(FAR_TRACK, C=FAR_TRACK.C[[0, 0]], R=FAR_TRACK.R * np.eye(2))
    run, variance = plant.simulate(seed, FAULTY.stop), float(plant.R[0, 0])
    y, random = run.measurements.copy(), np.random.default_rng([seed, 2])
    y[FAULTY, 1] = FAULTS[fault](y[FAULTY, 1], variance**0.5, random)
    estimator, adaptation = MOMENT_MATCHING.build(FAR_TRACK, HORIZON), NoiseAdaptation()
    names, positions, levels = ("sound", "faulty"), [], []
    for name in names:
        outputs = estimator.model.outputs
        estimator.set_sensor(
            name, outputs, variance, gate=gate, noise_adaptation=adaptation if learns else None
        )
    for k, row in enumerate(y):
        for name, value in zip(names, row, strict=True):
            estimator.add(name, k, [value])
        estimate = estimator.estimate()
        positions.append(estimate.state[0])
        levels.append(estimate.measurement_noise_level["faulty"][0] if learns else 1.0)
    return _rms((positions - run.states[:, 0])[FAULTY]), float(np.median(levels[FAULTY]))


def run(request: Request) -> list[Table]:
    """Run both trials, on one seed for every `TRIALS_PER_SEED` trials."""
    request = request.thinned(TRIALS_PER_SEED, 2)
    return [_wrong_starts(request), _faults(request)]


def _wrong_starts(request: Request) -> Table:
    cases = [*PLANTS, *ROBOTS]
    tasks = [(case, start, seed) for case in cases for start in STARTS for seed in request.seeds]
    found = request.map("Sensor noise", settled_error, tasks)
    errors = np.reshape(found, (len(cases), len(STARTS), -1))
    rows = [
        [case, f"{true.mean():.3g}", *(ratio_text(each, true) for each in others)]
        for case, (true, *others) in zip(cases, errors, strict=True)
    ]
    note = (
        f"RMS error after {SETTLING_SAMPLES} samples, or of a robot's position after "
        f"{SETTLING_SECONDS:.0f} s, {request.seed_text}.\nThe first column has the true variance. "
        "The others state a multiple of it, and are ratios to the first."
    )
    return Table("sensor_noise", "A sensor's noise from a wrong start", note, ["", *STARTS], rows)


def _faults(request: Request) -> Table:
    cases = [(fault, gate) for fault in FAULTS for gate in (1.0, 0.999)]
    tasks = [
        (*e, learns, seed) for e in cases for learns in (False, True) for seed in request.seeds
    ]
    found = np.reshape(request.map("Faults", through_fault, tasks), (len(cases), 2, -1, 2))
    rows = [
        [fault, f"{gate:g}", *(f"{e:.3g}" for e in (*each[..., 0].mean(1), each[1, :, 1].mean()))]
        for (fault, gate), each in zip(cases, found, strict=True)
    ]
    note = (
        "One of two like sensors of a position is faulty for 100 samples. RMS error meanwhile, "
        f"{request.seed_text}."
    )
    header = ["Fault", "Gate", "Error with the true variance", "Error, learnt", "Its median level"]
    return Table("sensor_noise_faults", "Learning through a fault", note, header, rows)


def _rms(errors: Array) -> float:
    return float(np.sqrt(np.mean(errors**2)))
