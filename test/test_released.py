"""What a release took keeps working. Add a folder under released/ for each, and never edit one."""

from pathlib import Path

import pytest

import adamhe_ros
from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.parameters.schema import KEYS

RELEASES = Path(__file__).parent / "released"


def release_and_name(path):
    return f"{path.parent.name}/{path.name}"


@pytest.mark.parametrize("path", sorted(RELEASES.glob("*/names.txt")), ids=release_and_name)
def test_no_export_or_parameter_is_gone(path):
    present = {f"export {name}" for name in dir(adamhe_ros) if hasattr(adamhe_ros, name)}
    present |= {f"parameter {key.name}" for key in KEYS}
    assert set(path.read_text().splitlines()) - present == set()


@pytest.mark.parametrize("path", sorted(RELEASES.glob("*/*.yaml")), ids=release_and_name)
def test_a_parameter_file_still_opens(path):
    assert Fusion(adamhe_ros.load_parameters(path)).estimator.estimate().status == "waiting"
