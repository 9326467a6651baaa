"""Each file is read by us and by the real rcl. They agree, or we warn."""

from pathlib import Path

import pytest

from adamhe_ros import load_parameters
from adamhe_ros.nodes.launching import overrides_file
from adamhe_ros.parameters.checked import flatten


def wrapped(values, name="/**"):
    return f"{name}:\n  ros__parameters:\n    {values}\n"


ALIKE = [
    *map(wrapped, ["a: 1e-3", "a: [1, 2]", "a: -.inf", "a: 0x1F", "a: 'y'", "a: Off", "a: 08"]),
    wrapped("a: {b: [1.0, 2.5e3], c: [x, 'y']}"),
    wrapped("a: 1") + wrapped("a: 2", "mhe_node"),
    wrapped("a: 1", "/**/mhe_node") + wrapped("b: 2", "/*"),
    "\ufeff" + wrapped("a: 1").replace("\n", "\r\n"),
]
DIFFERENT = {
    "a: 1\n": "not under '/**:'",
    "ros__parameters: {a: 1}\n": "not under '/**:'",
    wrapped("a: 1", "filter"): "ignores the section /filter",
    wrapped("a: 1", "/robot/mhe_node"): "unless the node has that namespace",
    wrapped("a: [1, 2.0]"): "line 3: ROS refuses a list that mixes",
    wrapped("a: [[1], [2]]"): "list of lists",
    wrapped("a: [x, y]"): "Put it in quotes",
    wrapped("a: n"): "reads n as False",
    wrapped("a: 010"): "reads 010 as 8",
    wrapped("a: ~"): "Remove the key",
    wrapped("a:"): "without a value",
    wrapped("a: []"): "empty list",
    wrapped("a: \u22121.5"): "Write -1.5",
    wrapped("a: \u201cb\u201d"): "curly quotes",
    wrapped("a: &one 1\n    b: *one"): "line 4: ROS refuses an alias",
    wrapped("a: 1").replace("  ", "\t"): "no tabs",
}


def ours(path):
    warnings = []
    return dict(flatten(load_parameters(path, warn=warnings.append))), " ".join(warnings)


@pytest.fixture(scope="module")
def by_ros():
    rclpy = pytest.importorskip("rclpy")
    from rclpy.node import Node

    from adamhe_ros.nodes.declarations import given_parameters

    rclpy.init(args=[], context=(context := rclpy.Context()))
    keeper = Node("keeper", context=context)  # so that DDS starts only once

    def read(*paths):
        arguments = [word for path in paths for word in ("--params-file", str(path))]
        try:
            node = Node("mhe_node", context=context, cli_args=["--ros-args", *arguments])
        except RuntimeError:
            return None
        try:
            return given_parameters(node)
        finally:
            node.destroy_node()

    yield read
    keeper.destroy_node()
    context.shutdown()


@pytest.fixture
def file(tmp_path):
    def write(text):
        (path := tmp_path / "p.yaml").write_bytes(text.encode())
        return path

    return write


@pytest.mark.parametrize("text", ALIKE)
def test_what_ros_reads_alike_gives_no_warning(by_ros, file, text):
    assert ours(path := file(text)) == (by_ros(path), "")


@pytest.mark.parametrize(("text", "words"), DIFFERENT.items())
def test_what_ros_refuses_or_reads_differently_is_read_with_a_warning(by_ros, file, text, words):
    values, warning = ours(path := file(text))
    assert words in warning
    assert values
    assert values != by_ros(path)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (wrapped("a: 1", "mhe_node") + wrapped("a: 2"), "a later section overrides"),
        (wrapped("model.type: planar") + wrapped("a: 2", "amcl"), "ignored: /amcl"),
    ],
)
def test_sections_are_chosen_and_ordered_as_by_ros(by_ros, file, text, words):
    values, warning = ours(path := file(text))
    assert values == by_ros(path)
    assert words in warning


def test_a_renamed_node_below_shared_settings_keeps_its_meaning(file):
    text = wrapped("horizon: 3") + wrapped("model.type: planar", "filter")
    assert ours(file(text))[0] == {"horizon": 3, "model.type": "planar"}


@pytest.mark.parametrize("names", [("/**", "mhe_node"), ("/mhe_node", "/**", "/**/mhe_node")])
def test_a_launch_files_values_win_over_every_section(by_ros, file, names):
    launch = Path(overrides_file({"a": 2}))
    assert by_ros(file("".join(wrapped("a: 1", name) for name in names)), launch) == {"a": 2}
    launch.unlink()
