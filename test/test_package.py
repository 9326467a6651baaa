"""The package's metadata agrees with itself, and an installed copy is whole."""

import ast
import os
import re
import runpy
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from unittest import mock
from xml.etree import ElementTree

import pytest
from packaging.requirements import Requirement
from rosdep_only import FROM_PIP_ALONE

from adamhe_ros.core.errors import ConfigurationError
from adamhe_ros.core.kernel import IS_COMPILED
from adamhe_ros.parameters.shipped import shipped_config

REPOSITORY = Path(__file__).resolve().parents[1]
HUMBLE = {
    "geographiclib": "1.52",
    "Jinja2": "3.0.3",
    "matplotlib": "3.5.1",
    "numpy": "1.21.5",
    "openpyxl": "3.0.9",
    "pandas": "1.3.5",
    "PyYAML": "5.4.1",
    "scipy": "1.8.0",
    "tqdm": "4.57.0",
}


def setup_arguments():
    with mock.patch("setuptools.setup") as setup:
        runpy.run_path(str(REPOSITORY / "setup.py"))
    return setup.call_args.kwargs


@pytest.fixture
def metadata(monkeypatch):
    monkeypatch.chdir(REPOSITORY)
    return setup_arguments()


@pytest.fixture
def manifest():
    return ElementTree.parse(REPOSITORY / "package.xml").getroot()


def run_python(code, **options):
    result = subprocess.run(
        [sys.executable, "-c", code],
        capture_output=True,
        text=True,
        timeout=60,
        check=False,
        **options,
    )
    assert result.returncode == 0, result.stderr
    return result.stdout.strip()


def test_the_manifest_and_setup_agree(manifest, metadata):
    for field in ("name", "version", "description", "maintainer", "license"):
        assert manifest.findtext(field) == metadata[field]
    assert manifest.find("maintainer").get("email") == metadata["maintainer_email"]


def test_colcon_can_identify_the_package(manifest):
    assert manifest.findtext("export/build_type") == "ament_python"
    # With a malformed address colcon silently builds a package that ROS cannot find.
    assert re.fullmatch(r"[\w.%+-]+@([\w-]+\.)+[a-z]{2,}", manifest.find("maintainer").get("email"))


def test_everything_that_the_source_imports_is_declared(manifest, metadata):
    imported = set()
    for path in Path("adamhe_ros").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                imported.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module)
    requirements = sum(metadata["extras_require"].values(), metadata["install_requires"])
    declared = {Requirement(each).name.replace("-", "_") for each in requirements}
    declared |= {element.text for element in manifest.findall("exec_depend")}
    declared.add("robot_localization")  # its service types are used only if they are there
    providers = {"casadi": "do_mpc", "tf2_ros": "tf2_ros_py", "yaml": "PyYAML"}
    providers["jinja2"] = "Jinja2"
    providers |= dict.fromkeys(["backports", "compression"], "backports.zstd")  # in Python 3.14
    packages = {name.split(".")[0] for name in imported} - {"adamhe_ros", *sys.stdlib_module_names}
    assert {providers.get(name, name) for name in packages} - declared == set()


def test_rosdep_brings_every_requirement_that_is_not_tested_missing(manifest, metadata):
    keys = {element.text for element in manifest.findall("exec_depend")}
    names = (Requirement(each).name for each in metadata["install_requires"])
    lacking = [
        name for name in names if f"python3-{name.lower().replace('pyyaml', 'yaml')}" not in keys
    ]
    assert lacking == FROM_PIP_ALONE


def test_pip_leaves_the_packages_of_a_ros_installation_alone(metadata):
    required = {
        each.name: each.specifier for each in map(Requirement, metadata["install_requires"])
    }
    for name, version in HUMBLE.items():
        assert version in required[name], name
    assert not [name for name in required if "rclpy" in name]


@pytest.mark.parametrize(
    ("installed", "allowed"), [("1.21.5", False), ("2.3.4", True), (None, True)]
)
def test_numpy_2_is_allowed_unless_it_would_replace_numpy_1(installed, allowed, tmp_path):
    if installed:
        record = tmp_path / f"numpy-{installed}.egg-info"
        record.mkdir()
        (record / "PKG-INFO").write_text(f"Name: numpy\nVersion: {installed}\n")
    with mock.patch("site.getsitepackages", return_value=[str(tmp_path)]):
        requirements = map(Requirement, setup_arguments()["install_requires"])
    (numpy,) = (each for each in requirements if each.name == "numpy")
    assert ("2.3.4" in numpy.specifier) == allowed


def test_every_module_and_data_file_is_installed(metadata):
    folders = {path.parent for path in Path("adamhe_ros").rglob("*.py")}
    assert {".".join(folder.parts) for folder in folders} == set(metadata["packages"])
    installed = dict(metadata["data_files"])
    for folder in ("config", "launch"):
        present = {str(path) for path in Path(folder).glob("[!.]*") if path.is_file()}
        assert set(installed[f"share/adamhe_ros/{folder}"]) == present


@pytest.mark.parametrize("name", ["adamhe", "error_monitor", "mhe_node", "plant_simulator"])
def test_each_executable_has_its_function(name, metadata):
    if name != "adamhe":
        pytest.importorskip("rclpy")
    targets = dict(line.split(" = ") for line in metadata["entry_points"]["console_scripts"])
    module, function = targets[name].split(":")
    assert callable(getattr(import_module(module), function))


@pytest.fixture
def checkout(tmp_path):
    """The real setup.py, around a kernel that compiles in a moment. `outer` calls `matrices`."""
    pytest.importorskip("Cython")
    if not IS_COMPILED:
        pytest.skip("there may be no compiler")
    kernel = tmp_path / "adamhe_ros" / "core" / "kernel"
    kernel.mkdir(parents=True)
    shutil.copy(REPOSITORY / "setup.py", tmp_path)
    shutil.copy(REPOSITORY / "adamhe_ros/core/kernel/__init__.py", kernel)
    for name in ("__init__.py", "compiled.py"):
        shutil.copy(REPOSITORY / "adamhe_ros" / name, tmp_path / "adamhe_ros")
    for name, text in {
        "../__init__.py": "",
        "matrices.pxd": "cdef int one()\n",
        "matrices.py": "IS_COMPILED = __file__[-3:] != '.py'\ndef one():\n    return 1\n",
        "outer.pxd": "from adamhe_ros.core.kernel cimport matrices\n",
        "outer.py": "from adamhe_ros.core.kernel import matrices\nVALUE = matrices.one()\n",
    }.items():
        (kernel / name).write_text(text)
    return tmp_path


def build(checkout, **variables):
    """Build in place, and return the names of the files that were compiled."""
    before = {path: path.stat().st_mtime_ns for path in checkout.rglob("*.o")}
    command = [sys.executable, "setup.py", "--quiet", "build_ext", "--inplace"]
    environment = os.environ | {"ADAMHE_COMPILE": "1"} | variables
    subprocess.run(command, cwd=checkout, env=environment, check=True)
    return {p.stem for p in checkout.rglob("*.o") if p.stat().st_mtime_ns != before.get(p)}


def outcome(checkout):
    """Return any warning, and then the kernel's value and whether it is compiled."""
    return run_python(
        "import sys; sys.stderr = sys.stdout\n"
        "from adamhe_ros.core.kernel import IS_COMPILED, outer\n"
        "print(outer.VALUE, IS_COMPILED)",
        cwd=checkout,
    ).splitlines()


@pytest.mark.slow
def test_a_build_is_whole_and_current_or_it_does_not_run(checkout):
    kernel = checkout / "adamhe_ros" / "core" / "kernel"
    assert build(checkout) == {"matrices", "outer"}
    assert outcome(checkout) == ["1 True"]

    with (kernel / "outer.py").open("a") as source:
        source.write("VALUE += 1\n")
    advice, result = outcome(checkout)
    assert "apt install" in advice
    assert result == "2 False"

    assert build(checkout, CC="false") == set()  # `matrices` is there from the first build
    assert not list(kernel.glob("*.so"))
    assert outcome(checkout) == [advice, "2 False"]

    assert build(checkout) == {"outer"}
    assert outcome(checkout) == ["2 True"]


def test_a_file_is_rebuilt_for_the_declarations_that_it_reaches(monkeypatch):
    monkeypatch.chdir(REPOSITORY)
    with mock.patch("setuptools.setup"):
        declarations = runpy.run_path("setup.py")["declarations"]
    reached = {path.stem for path in declarations(Path("adamhe_ros/core/kernel/levels.py"))}
    assert {"levels", "posterior", "chain", "matrices", "views"} <= reached
    assert "inertial" not in reached


def test_the_library_imports_without_ros_plots_or_bags():
    loaded = run_python("import sys, adamhe_ros.api; print(*sys.modules)", cwd=REPOSITORY).split()
    assert not {"rclpy", "matplotlib", "rosbags", "pandas"} & set(loaded)


def test_a_replay_imports_pandas_only_once_it_reads_a_table():
    code = "import sys, adamhe_ros.cli.replay, adamhe_ros.offline.replay; print(*sys.modules)"
    assert not {"matplotlib", "pandas"} & set(run_python(code, cwd=REPOSITORY).split())


def test_a_shipped_file_is_found_by_name(config_dir):
    expected = (config_dir / "benchmark.yaml").read_bytes()
    assert shipped_config("benchmark.yaml").read_bytes() == expected


@pytest.mark.parametrize("name", ["missing.yaml", "../package.xml", ""])
def test_another_name_is_refused_with_the_choices(name):
    with pytest.raises(ConfigurationError, match=r"expected one of .*benchmark\.yaml"):
        shipped_config(name)


@pytest.mark.parametrize(
    "site", ["lib/python3.12/site-packages", "local/lib/python3/dist-packages"]
)
def test_an_installed_copy_finds_the_files_under_its_prefix(site, tmp_path, config_dir):
    installed = tmp_path.resolve() / "share" / "adamhe_ros" / "config"
    shutil.copytree(config_dir, installed)
    shutil.copytree(REPOSITORY / "adamhe_ros", tmp_path / site / "adamhe_ros")
    found = run_python(
        "from adamhe_ros.parameters.shipped import shipped_config\n"
        "print(shipped_config('benchmark.yaml'))",
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": os.pathsep.join([str(tmp_path / site), *sys.path])},
    )
    assert Path(found) == installed / "benchmark.yaml"
