import dataclasses
import math
import os
import re
import subprocess
import sys

import pytest

from adamhe_ros import Estimator
from adamhe_ros.benchmark.soak import library
from adamhe_ros.cli.main import main
from adamhe_ros.fusion.fusion import Fusion

LIBRARY_ONLY = ["soak", "--samples", "10000", "--minutes", "0"]


@pytest.mark.slow
def test_a_short_soak_counts_every_message_and_recovers_from_every_fault(config_dir):
    pytest.importorskip("rclpy")
    command = [sys.executable, "-m", "adamhe_ros.cli.main", *LIBRARY_ONLY[:-1], "0.1"]
    result = subprocess.run(
        command, cwd=config_dir.parent, capture_output=True, text=True, check=False
    )
    assert result.returncode == 0, result.stderr
    rows = {
        name: [float(cell.replace(",", "").removesuffix(" MB")) for cell in cells]
        for name, *cells in (
            re.split(r" *\| *", line)[1:-1]
            for line in result.stdout.splitlines()
            if re.match(r"\| \w", line)
        )
    }
    plant, robot, node = (dict(zip(rows, each)) for each in zip(*rows.values()))  # noqa: B905
    assert (plant["Sent"] + robot["Sent"], node["Sent"]) == (10_000, robot["Sent"])
    for each in (robot, node):
        counts = [each[name] for name in ("Used", "Late", "Rejected", "Invalid")]
        assert sum(counts) == each["Sent"]
        assert min(counts) > 0
        assert each["Error, late"] < 0.1 * math.sqrt(2)  # better than the position sensor alone
    assert plant["Invalid"] > 0
    assert plant["Error, late"] < 1
    assert 20 < node["Memory, late"] < 150


def test_a_run_with_no_reset_counts_every_message(capsys):
    assert main(["soak", "--samples", "0", "--minutes", "0", "--hours", "0.01"]) == 0
    assert re.search(r"\| Error, late +\| 0\.0", capsys.readouterr().out)


def test_a_leak_a_lost_message_and_a_nan_each_fail_it(monkeypatch, capsys):
    update, receive, leaked, calls = (
        Estimator.update,
        Fusion.receive,
        [],
        iter(range(10**6)),
    )

    def leaky_update(self, y):
        leaked.append(os.urandom(50_000))
        estimate = update(self, y)
        if len(leaked) == 100:
            return dataclasses.replace(estimate, covariance=estimate.covariance * math.nan)
        return estimate

    def lossy_receive(self, *arguments):
        return [] if next(calls) == 100 else receive(self, *arguments)

    monkeypatch.setattr(Estimator, "update", leaky_update)
    monkeypatch.setattr(library, "Fusion", type("Lossy", (Fusion,), {"receive": lossy_receive}))
    assert main(LIBRARY_ONLY) == 1
    out, err = capsys.readouterr()
    assert "Memory, late" in out
    assert "Passed" not in out
    assert "update(): memory grew by" in err
    assert "update(): estimates that were not finite: 1" in err
    sent, counted = re.search(r"Fusion: (\S+) messages were sent, but (\S+) counted", err).groups()
    assert int(sent.replace(",", "")) == int(counted.replace(",", "")) + 1


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--samples", "50"], "--samples: found 50"),
        (["--samples", "-1"], "--samples: found -1"),
        (["--minutes", "nan"], "--minutes: found nan"),
        (["--hours", "-1"], "--hours: found -1"),
        (["--samples", "0", "--minutes", "0"], "nothing to run"),
    ],
)
def test_a_bad_length_is_refused(arguments, words, capsys):
    assert main(["soak", *arguments]) == 1
    assert words in capsys.readouterr().err


def test_without_rclpy_it_says_so_before_the_long_run(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    assert main(["soak"]) == 1
    assert "--minutes 0" in capsys.readouterr().err
