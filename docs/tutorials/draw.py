"""Draw the tutorials' pictures. Run it in the folder in which you followed all three."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from adamhe_ros.benchmark.figures import TRUTH, save
from adamhe_ros.benchmark.practice import drone, robot

IMAGES = Path(__file__).resolve().parents[1] / "images"
BLUE, ORANGE, GREEN = "#0072B2", "#E69F00", "#009E73"


def read(path):
    """Return a table's numbers by the names of its columns."""
    return np.genfromtxt(path, delimiter=",", names=True)


def panels(count):
    """Return a figure with plots in a row."""
    figure = Figure(figsize=(10, 3.3), constrained_layout=True)
    return figure, figure.subplots(1, count)


def errors(found, truth, name):
    """Return a state's error at each estimate."""
    true = np.unwrap(truth[name]) if name == "yaw" else truth[name]
    return found[name] - np.interp(found["time"], truth["time"], true)


def draw_run(plan, error, truth, runs, axes, gap):
    """Draw the last run's path from above, and each run's distance from the truth."""
    plan.plot(truth["x"], truth["y"], **TRUTH | {"linewidth": 5})
    for label, (found, colour) in runs.items():
        scored = found[found["time"] >= truth["time"][0]]
        distance = np.linalg.norm([errors(scored, truth, name) for name in axes], axis=0)
        error.plot(scored["time"] - truth["time"][0], distance, c=colour, lw=1, label=label)
    plan.plot(scored["x"], scored["y"], c=colour, lw=1, label=label)
    plan.set(xlabel="x (m)", ylabel="y (m)")
    plan.set_aspect("equal", "datalim")
    error.axvspan(*gap, color="#EEEEEE", label="no positions")
    error.set(xlabel="time (s)", ylabel="position error (m)", ylim=(0, None))
    plan.legend(frameon=False)
    error.legend(frameon=False, loc="upper left", bbox_to_anchor=(0.05, 1))


def wheeled_robot():
    """Draw the path, and the error before and after tuning."""
    figure, (plan, error) = panels(2)
    runs = {
        "before tuning": (read("first/estimates.csv"), ORANGE),
        "after tuning": (read("second/estimates.csv"), BLUE),
    }
    draw_run(plan, error, read("robot/truth.csv"), runs, "xy", robot.OUTAGE)
    return figure


def flight():
    """Draw the path, and the errors of the live and the smoothed estimate."""
    figure, (plan, error, heading) = panels(3)
    truth = read("drone/truth.csv")
    runs = {
        "smoothed": (read("flight/smoothed.csv"), GREEN),
        "live": (read("flight/estimates.csv"), BLUE),
    }
    draw_run(plan, error, truth, runs, "xyz", drone.OUTAGE)
    for found, colour in runs.values():
        angle = np.angle(np.exp(1j * errors(found, truth, "yaw")), deg=True)
        heading.plot(found["time"], abs(angle), c=colour, lw=1)
    heading.set(xlabel="time (s)", ylabel="heading error (degrees)")
    return figure


def tank():
    """Draw the level and the parameters, with bands of two standard deviations."""
    figure, plots = panels(3)
    found, truth = read("result/estimates.csv"), read("tank/truth.csv")
    times = found["time"] - found["time"][0]
    plots[0].plot(times, read("tank/log.csv")["gauge"], ".", c=ORANGE, ms=3, label="gauge")
    for plot, name in zip(plots, ("level", "gain", "drain"), strict=True):
        value, band = found[name], 2 * found[f"{name}_std"]
        plot.plot(times, truth[name], **TRUTH)
        plot.plot(times, value, c=BLUE, lw=1, label="estimate")
        plot.fill_between(times, value - band, value + band, color=BLUE, alpha=0.2, lw=0)
        plot.set(xlabel="time (s)", ylabel="level (m)" if name == "level" else name)
        if name != "level":
            plot.set_ylim(0, 2 * truth[name][0])
    plots[0].legend(frameon=False)
    return figure


if __name__ == "__main__":
    for name, draw in {"robot": wheeled_robot, "drone": flight, "tank": tank}.items():
        save(draw(), IMAGES / f"tutorial-{name}.png")
