"""Isolation and fixtures that every test shares.

The environment is set on import, because BLAS and DDS read it once, when they load. The processes
that a test starts inherit it.
"""

import fcntl
import os
import tempfile
from pathlib import Path

import pytest

REPOSITORY = Path(__file__).resolve().parents[1]

# 0 is everybody's default, and above 101 the ports of DDS run into Linux's ephemeral range.
DOMAIN_IDS = range(101, 0, -1)


def claim_domain_id() -> int:
    """Return a ROS domain that no other worker, of this run or another, holds."""
    for domain_id in DOMAIN_IDS:
        path = Path(tempfile.gettempdir()) / f"adamhe_ros_test_domain_{domain_id}.lock"
        try:
            lock = os.open(path, os.O_CREAT | os.O_RDONLY, 0o644)
        except PermissionError:
            continue
        try:
            # The descriptor stays open, so the claim lasts exactly as long as this process.
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(lock)
        else:
            return domain_id
    raise RuntimeError("every ROS domain is held by another test run")


def keep_dds_on_loopback() -> None:
    os.environ["ROS_DOMAIN_ID"] = str(claim_domain_id())
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS_LOCALHOST_ONLY"):
        os.environ.pop(name, None)
    # Humble knows only this variable, and later distributions print a warning when it is set.
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"


keep_dds_on_loopback()
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")


@pytest.fixture(scope="session")
def config_dir() -> Path:
    """The repository's parameter files."""
    return REPOSITORY / "config"


@pytest.fixture(scope="session")
def shared_data() -> Path:
    """Recordings that are kept beside the repository; the test skips without them."""
    path = REPOSITORY.parent / "shared" / "data"
    if not path.is_dir():
        pytest.skip(f"needs the recordings in {path}")
    return path
