import math
import subprocess
import sys

import numpy as np
import pytest

from adamhe_ros.core.errors import ConfigurationError
from adamhe_ros.parameters.files import apply_overrides, format_parameters, load_parameters

CLEAN = """# Réglage
/**:
  ros__parameters:
    horizon: 5
    model:
      states: ["x", 'é']
      A: [-0.5, 1e-3]
"""
EXPECTED = {"horizon": 5, "model": {"states": ["x", "é"], "A": [-0.5, 0.001]}}


@pytest.fixture
def load(tmp_path):
    def load(content, node=None):
        path = tmp_path / "p.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_parameters(path, node)

    return load


def section(name, values):
    return f"{name}:\n  ros__parameters: {{{values}}}\n"


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(e) for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        CLEAN.encode() + b"# \xb0",
        CLEAN.encode("cp1252") + "# \u00e9\u00e9".encode(),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(" ", "\u00a0"),
        CLEAN.replace("  ", "\t"),
        CLEAN.replace(": ", ":\t"),
        CLEAN.replace('"x"', "\u201cx\u201d").replace("'é'", "\u2018é\u2019"),
        CLEAN.replace("-0.5", "\u22120.5"),
        f"---\n{CLEAN}---\n",
        "horizon: 5\nmodel.A: [-0.5, 1e-3]\nmodel:\n  states: [x, é]\n",
    ],
)
def test_a_file_as_people_save_it_gives_the_clean_result(load, content):
    parameters = load(content)
    assert parameters == EXPECTED
    assert type(parameters) is type(parameters["model"]) is dict


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1E6", 1e6),
        ("-.inf", -math.inf),
        ("inf", math.inf),
        ("010", 10),
        ("1:30", "1:30"),
        ("[y, n]", ["y", "n"]),
        ("off", False),
        ("'1e3'", "1e3"),
        ("!!float 1", 1.0),
        ("2024-01-02", "2024-01-02"),
        ("[1,0,0,1]", [1, 0, 0, 1]),
        ("[0.5,1.5]", [0.5, 1.5]),
    ],
)
def test_values_are_typed_and_keys_stay_text(load, text, value):
    assert repr(load(f"on: {text}")) == repr({"on": value})


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a: 1\nb: 0,5", "line 2.*decimal comma"),
        ("a: [0,5, 0,1]", "decimal comma"),
        ("a: [0,05]", "decimal comma"),
        ("a: [data[1]]", "needs quotes"),
        ("a: [0,5; 0,1]", "decimal comma"),
        ("a: {b: 0,5}", "decimal comma"),
        ("a: 1\nb: 2\na: 3", "'a' is set twice, on lines 1 and 3"),
        ("a: {b: 1}\na: {c: 1}", "'a' is set twice"),
        ("a: {b: 1}\na.b: 2", "'a.b' is set twice, on lines 1 and 2"),
        ("n:\n  ros_parameters:\n    a: 1", "line 2.*'ros_parameters'"),
        ("n:\n  ros__parameters:\n  a: 1", "line 3.*indentation"),
        ("a:\n  b:\n\tc: 1", "line 3.*tabs"),
        ("a: [1, 2\nb: 3", "line 2.*not valid YAML"),
        ("a: !!python/object/apply:os.getcwd []", "tag"),
        ("a: &a [*a]", "alias"),
        ("a: 1\n---\nb: 1", "second document"),
        ("", "found nothing"),
        (b"\x89PNG\x00\x01", "not a text file"),
        ("a: é".encode("gbk"), "UTF-8"),
        ("a: скорость".encode("cp1251"), "UTF-8"),
        (section("a", "") + section("b", ""), "/a, /b"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_name_and_cause(load, content, cause):
    with pytest.raises(ConfigurationError, match=f"p.yaml: .*{cause}"):
        load(content)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("#" * 1_000_001, "1 MB"),
        ("a: " + "[" * 100_000, "levels deep|nesting depth"),
        ("? " + "a." * 5000 + "a\n: 1", "levels deep"),
        (
            "a0: &a0 1\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(12)),
            "aliases",
        ),
    ],
    ids=["size", "nesting", "dots", "aliases"],
)
def test_a_file_past_a_limit_is_refused(load, content, cause):
    with pytest.raises(ConfigurationError, match=cause):
        load(content)


def test_later_sections_override_earlier_ones(load):
    text = (
        section("/**", "m: {a: 1, b: 1, c: 1}")
        + section("/**/mhe_node", "m.a: 2, m.b: 2")
        + "robot:\n  mhe_node:\n    ros__parameters: {m.a: 3}\n"
        + section("other", "m.c: 4")
    )
    assert load(text) == load(text, "/robot/mhe_node") == {"m": {"a": 3, "b": 2, "c": 1}}
    assert load(text, "/mhe_node") == {"m": {"a": 2, "b": 2, "c": 1}}
    assert load(text, "other") == {"m": {"a": 1, "b": 1, "c": 4}}
    assert load(section("mhe_node", "a: 1") + section("/**", "a: 2")) == {"a": 2}


def test_the_only_named_section_is_taken_unless_another_is_asked_for(load):
    assert load(section("filter", "a: 1")) == {"a": 1}
    with pytest.raises(ConfigurationError, match="found /filter"):
        load(section("filter", "a: 1"), "other")


def test_aliases_give_independent_copies(load):
    loaded = load("a: &a {x: 1}\nb: {<<: *a, z: 2}\nc: *a\nc.x2: 3")
    assert loaded == {"a": {"x": 1}, "b": {"x": 1, "z": 2}, "c": {"x": 1, "x2": 3}}


def test_overrides_set_and_remove_keys_in_a_copy():
    before = {"a": {"b": 1, "c": 2}, "d": 3}
    after = apply_overrides(before, ["a.b=[1e-3, 2]", "a.c=null", "d=", "q.r=", "t.decimal=,"])
    assert after == {"a": {"b": [0.001, 2]}, "t": {"decimal": ","}}
    assert before == {"a": {"b": 1, "c": 2}, "d": 3}


@pytest.mark.parametrize("assignment", ["a", "=1", "a..b=1", "a=0,5", "a=[1", "d.e=1"])
def test_a_bad_override_is_refused(assignment):
    with pytest.raises(ConfigurationError, match="--set"):
        apply_overrides({"d": 3}, [assignment])


TO_WRITE = {
    "m": {"A": np.eye(6) / 3, "mixed": [[1, 1e-9]], "none": [], "empty": {}},
    "y": ["y", "on", "1", "é: #"],
    "bounds": [-math.inf, 1e22, math.inf],
    "top": math.inf,
    "flag": True,
    "count": np.int64(3),
}
WRITTEN = {"m.A": (np.eye(6) / 3).ravel().tolist(), "m.mixed": [1.0, 1e-9]} | {
    "y": ["y", "on", "1", "é: #"],
    "bounds": [-math.inf, 1e22, math.inf],
    "top": math.inf,
    "flag": True,
    "count": 3,
}


def test_formatted_parameters_load_back(load):
    loaded = load(format_parameters(TO_WRITE))
    flat = {f"m.{key}": value for key, value in loaded.pop("m").items()} | loaded
    assert repr(flat) == repr(WRITTEN)


def test_ros_reads_formatted_parameters(tmp_path):
    pytest.importorskip("rclpy")
    path = tmp_path / "p.yaml"
    path.write_text(format_parameters(TO_WRITE))
    script = tmp_path / "show.py"
    script.write_text(
        "import rclpy\n"
        "rclpy.init()\n"
        "node = rclpy.create_node('n', automatically_declare_parameters_from_overrides=True)\n"
        f"print(ascii({{k: node.get_parameter(k).value for k in {list(WRITTEN)}}}))\n"
    )
    result = subprocess.run(
        [sys.executable, script, "--ros-args", "--params-file", path],
        capture_output=True,
        text=True,
        timeout=60,
        check=False,
    )
    assert ascii(WRITTEN) in result.stdout, result.stderr


def test_two_integers_without_a_space_are_two_integers_as_they_are_to_ros(tmp_path):
    (path := tmp_path / "pair.yaml").write_text("G: [0,1]")
    assert load_parameters(path) == {"G": [0, 1]}
