"""The state file stays whole, and a damaged one loses nothing that is sound."""

import json
import os
import random
import re
import resource
import signal
import threading
import time

import pytest
from restarted import SECOND, Run

from adamhe_ros import ConfigurationError
from adamhe_ros.restart import keeper as keeper_module
from adamhe_ros.restart.state_file import read_state, write_state

DAMAGES = {
    "empty": (lambda text: "", ""),
    "zeros": (lambda text: "\0" * len(text), ""),
    "another file": (lambda text: "horizon: 5\n", ""),
    "later release": (lambda text: text.replace('"version": 1', '"version": 2'), ""),
    "cut short": (lambda text: text[:-40], "datum"),
    "not a number": (lambda text: re.sub(r'"x": [^,]*', '"x": NaN', text), "datum"),
    "negative": (lambda text: text.replace('"covariance": [[', '"covariance": [[-'), "datum"),
    "datum": (lambda text: text.replace("[48.0, 11.0]", "[48.0, 11.\xff"), "wheel_scale"),
    "odom": (lambda text: text.replace('"odom": null', '"odom": [1]'), "datum x wheel_scale"),
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_file_is_kept_and_reported_and_what_is_sound_is_used(file, robot, damage):
    alter, kept = DAMAGES[damage]
    file.write_bytes(data := alter(file.read_text()).encode("latin-1"))
    file.with_name("state.json.old1").write_text("earlier")
    run = Run(file)
    saved = run.keeper.saved
    used = {*saved.state, *["datum"] * bool(saved.datum)} & {"datum", "x", "wheel_scale"}
    assert used == set(kept.split())
    assert "kept as state.json.old2" in run.said[0]
    run.drive(robot, 0.5)
    run.keeper.close()
    assert file.with_name("state.json.old1").read_text() == "earlier"
    assert file.with_name("state.json.old2").read_bytes() == data
    assert not read_state(file).damaged


def test_a_file_saved_by_an_editor_is_the_same(file, robot):
    clean = read_state(file)
    file.write_text(json.dumps(json.loads(file.read_text()), indent=4), "utf-8-sig", newline="\r\n")
    assert read_state(file) == clean
    write_state(file, clean)


def test_two_nodes_cannot_share_a_file(file, monkeypatch):
    monkeypatch.setattr(keeper_module, "LOCK_SECONDS", 0.0)
    first = Run(file)
    with pytest.raises(ConfigurationError, match="another node"):
        Run(file)
    first.keeper.close()
    Run(file).keeper.close()
    with pytest.raises(ConfigurationError, match="no regular file"):
        Run(file.parent)


def test_a_disk_that_takes_no_more_is_reported_and_the_last_state_stays(file, robot):
    run, old = Run(file), file.read_bytes()
    run.drive(robot, 0.5)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (500, limits[1]))
    try:
        run.keeper.close()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "cannot be written" in run.said[-1]
    assert file.read_bytes() == old


def test_a_disk_that_stalls_holds_nothing_up(file, robot, monkeypatch):
    run, is_free = Run(file), threading.Event()
    monkeypatch.setattr(os, "fsync", lambda _: is_free.wait())
    for _ in range(3):
        run.drive(robot, 0.3)
        run.keeper.save_if_due()
    is_free.set()
    run.keeper.close()
    assert read_state(file).system_time == pytest.approx(run.now / SECOND, abs=0.03)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_no_kill_in_the_middle_of_a_write_damages_the_file(file, robot):
    saved, chance = read_state(file), random.Random(0)
    for _ in range(50):
        if not (child := os.fork()):
            try:
                while True:
                    write_state(file, saved)
            finally:
                os._exit(1)
        time.sleep(chance.uniform(0.003, 0.02))
        os.kill(child, signal.SIGKILL)
        assert os.waitpid(child, 0)[1] == signal.SIGKILL
        assert read_state(file) == saved
