"""Package metadata, for colcon and pip alike."""

import json
import os
import re
import site
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.metadata import distributions
from importlib.util import find_spec, source_hash
from pathlib import Path

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import BaseError, CCompilerError

PACKAGE = "adamhe_ros"
KERNEL = Path(PACKAGE, "core", "kernel")
SUFFIX = EXTENSION_SUFFIXES[0]
RECORD = f"built{SUFFIX}.json"  # what a whole build was made of, which is checked at import
DECLARED = sorted(Path(PACKAGE).rglob("*.pxd"))  # the C types of each file that is compiled
TEST = [
    "control",
    "hypothesis>=6.36",
    "packaging",
    "pytest>=6.2.5",
    "pytest-xdist>=3.2",
    "setuptools",
]
PARQUET = ["pyarrow>=12"]
# A new minor release of a checker brings new rules, so each is held to one.
LINT = ["import-linter>=2.18,<3", "mypy~=2.5.0", "ruff~=0.17.8", "types-PyYAML"]
BUILDING = {"build", "build_ext", "bdist_wheel", "develop", "editable_wheel", "install"}
# Outside the kernel's loops, more than -O1 only takes longer to compile.
LOOP_FLAGS, OTHER_FLAGS = ["-O2", "-ftree-vectorize"], ["-O1"]
C_FLAGS = [
    "-g0",
    "-w",
    "-DNDEBUG",
    "-DCYTHON_CLINE_IN_TRACEBACK=0",
    "-fno-math-errno",
    "-fno-builtin-memset",  # a call costs more than a short row
    "-ffp-contract=off",
]
DIRECTIVES = {
    "language_level": 3,
    "annotation_typing": False,  # the annotations are for mypy, and the C types in the .pxd files
    "infer_types": True,
    "boundscheck": False,
    "wraparound": False,
    "initializedcheck": False,
    "cdivision": True,
    "binding": False,
}
# Runs Cython on several files, since it takes longer to start than to translate one.
# 0.29 never infers the type of an array's entry and 3 only sometimes, which makes slow Python
# objects of numbers. The mend reaches into Cython, so it is kept to the known releases.
# A C function with no `except` cannot raise, as in 0.29. Cython 3 would check after every call, and
# else warns of a missing `noexcept`, which 0.29 does not know.
CYTHON = """
import json, sys
from Cython import __version__
from Cython.Compiler import Errors, ExprNodes, Main, Options

RELEASE = tuple(map(int, __version__.split(".")[:2]))
PLAIN = "const_base_type" if RELEASE < (3, 0) else "cv_base_type"

def infer_type(node, scope, usual=ExprNodes.IndexNode.infer_type):
    array = node.base.infer_type(scope)
    indices = getattr(node.index, "args", [node.index])
    if array.is_memoryviewslice and len(indices) == array.ndim:
        if not any(index.is_slice for index in indices):
            return getattr(array.dtype, PLAIN) if array.dtype.is_const else array.dtype
    return usual(node, scope)

directives = json.loads(sys.argv[1])
if RELEASE <= (3, 3):
    ExprNodes.IndexNode.infer_type = infer_type
if "legacy_implicit_noexcept" in Options.directive_types:
    directives["legacy_implicit_noexcept"], Errors.LEVEL = True, 3
for source, code in zip(sys.argv[2::2], sys.argv[3::2]):
    if Main.compile(source, output_file=code, compiler_directives=directives).num_errors:
        sys.exit(1)
"""


def files(folder: str, pattern: str) -> list[str]:
    """List files relative to the checkout, as colcon requires."""
    return sorted(str(path) for path in Path(folder).glob(pattern))


def numpy_requirement() -> str:
    """Stay on NumPy 1 where it is installed, since ROS's modules are compiled against it.

    Otherwise pip replaces it to suit the newest SciPy or matplotlib. The folders are named because
    pip's isolated build takes them off ``sys.path``.
    """
    installed = next(iter(distributions(name="numpy", path=site.getsitepackages())), None)
    ceiling = ",<2" if installed and installed.version.startswith("1.") else ""
    return f"numpy>=1.21.5{ceiling}"


def kernel() -> list[Extension]:
    """Return the kernel's files, to be compiled. Without Cython or a compiler they run as they are.

    colcon first reads the metadata in a dry run, and cannot take extensions there.
    """
    is_wanted = os.environ.get("ADAMHE_COMPILE") != "0"
    if not (is_wanted and find_spec("Cython") and BUILDING.intersection(sys.argv)):
        return []
    return [
        Extension(".".join(path.with_suffix("").parts), [str(path.with_suffix(".py"))])
        for path in DECLARED
        if path.stem != "views"  # which C takes from its .pxd
    ]


def digests(paths: set[Path]) -> dict[str, str]:
    """Return a digest of each file's content, by its path in the package."""
    return {in_package(path): source_hash(path.read_bytes()).hex() for path in sorted(paths)}


def in_package(path: Path | str) -> str:
    """Return a path of the checkout as one of the package."""
    return Path(path).relative_to(PACKAGE).as_posix()


def declarations(source: Path) -> set[Path]:
    """Return the .pxd files that a file is compiled with. Cython 0.29 overlooks some of them."""
    found, waiting = set(), {source.with_suffix(".pxd")}
    while waiting:
        found.add(path := waiting.pop())
        text = path.read_text("utf-8")
        for origin, names in re.findall(r"^from (\S+) cimport (\([^)]*|.*)", text, re.M):
            place = Path(*origin.split("."))
            modules = [place, *(place / name for name in re.findall(r"\w+", names))]
            waiting |= {each.with_suffix(".pxd") for each in modules}.intersection(DECLARED) - found
    return found


def flags_of(source: Path | str) -> list[str]:
    """Return the C compiler's."""
    return C_FLAGS + (LOOP_FLAGS if Path(source).parent == KERNEL else OTHER_FLAGS)


class BuildKernel(build_ext):
    """Compiles all of the kernel or none of it, since its files call each other's C functions."""

    def run(self) -> None:
        if not self.extensions:
            return
        record = {
            "sources": digests({*DECLARED, *(path.with_suffix(".py") for path in DECLARED)}),
            "libraries": [in_package(each.sources[0]) for each in self.extensions],
        }
        self.target = Path(self.get_ext_fullpath(f"{PACKAGE}.__init__")).parent
        self.remove_outputs()
        try:
            super().run()
        except (BaseError, CCompilerError) as error:
            self.remove_outputs()
            self.extensions = []
            print(f"{PACKAGE} will run uncompiled: {error}", file=sys.stderr)
        else:
            (self.target / in_package(KERNEL) / RECORD).write_text(json.dumps(record))

    def remove_outputs(self) -> None:
        """Remove the record and the libraries, also those whose sources are gone."""
        for path in self.target.rglob(f"*{SUFFIX}*"):
            path.unlink()

    def build_extensions(self) -> None:
        """Compile each file, unless an earlier build had the same content and settings."""
        libraries = {each.sources[0]: self.library_of(each) for each in self.extensions}
        missing = [pair for pair in libraries.items() if self.force or not pair[1].exists()]
        workers = min(os.cpu_count() or 1, 4)
        with ThreadPoolExecutor(workers) as pool:
            list(pool.map(self.translate, [missing[i::workers] for i in range(workers)]))
            list(pool.map(lambda pair: self.link(*pair), missing))
        for extension in self.extensions:
            target = Path(self.get_ext_fullpath(extension.name))
            target.parent.mkdir(parents=True, exist_ok=True)
            target.unlink(missing_ok=True)  # or it would stay, if it is newer than that build
            self.copy_file(str(libraries[extension.sources[0]]), str(target))

    def library_of(self, extension: Extension) -> Path:
        """Return where it is built: in a folder named by all that goes into it."""
        from Cython import __version__

        source = Path(extension.sources[0])
        contents = digests({source, *declarations(source)})
        inputs = repr([__version__, CYTHON, DIRECTIVES, flags_of(source), contents])
        return Path(self.build_temp, source_hash(inputs.encode()).hex(), source.stem + SUFFIX)

    def translate(self, files: list[tuple[str, Path]]) -> None:
        """Write the C for each source beside where its library will be."""
        arguments = []
        for source, library in files:
            library.parent.mkdir(parents=True, exist_ok=True)
            arguments += [source, str(library.with_name(f"{Path(source).stem}.c"))]
        if arguments:
            self.spawn([sys.executable, "-c", CYTHON, json.dumps(DIRECTIVES), *arguments])

    def link(self, source: str, library: Path) -> None:
        """Compile a source's C, which lies beside where its library will be."""
        self.compiler.force, code = True, [str(each) for each in library.parent.glob("*.c")]
        objects = self.compiler.compile(code, str(library.parent), extra_postargs=flags_of(source))
        self.compiler.link_shared_object(objects, unfinished := f"{library}.part")
        Path(unfinished).replace(library)

    def get_outputs(self) -> list[str]:
        record = [str(Path(self.build_lib, KERNEL, RECORD))] if self.extensions else []
        return super().get_outputs() + record


setup(
    name=PACKAGE,
    version="0.2.0",
    description="Moving horizon estimation with an adaptive arrival cost, for ROS 2.",
    maintainer="Adamheros maintainers",
    maintainer_email="maintainers@users.noreply.adamheros.example",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    package_data={PACKAGE: ["py.typed"], "": ["*.css", "*.html", "*.pxd"]},
    ext_modules=kernel(),
    cmdclass={"build_ext": BuildKernel},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (f"share/{PACKAGE}", ["package.xml"]),
        (f"share/{PACKAGE}/config", files("config", "*.yaml")),
        (f"share/{PACKAGE}/hook", ["resource/executables_on_path.dsv"]),
        (f"share/{PACKAGE}/launch", files("launch", "*.launch.py") + files("launch", "*.rviz")),
    ],
    # The lower bounds admit Ubuntu 22.04's packages, so that pip leaves Humble's in place.
    install_requires=[
        'backports.zstd; python_version < "3.14"',
        "daqp>=0.11",
        "geographiclib>=1.52",
        "Jinja2>=3.0.3",
        "lz4",
        "matplotlib>=3.5.1",
        "mcap>=1.6",
        numpy_requirement(),
        "openpyxl>=3.0.9",
        "osqp>=0.6.7",
        "pandas>=1.3.5",
        "pyulog>=1.0",
        "PyYAML>=5.4.1",
        "rosbags>=0.11",
        "scipy>=1.8",
        "threadpoolctl>=3.1",
        "tqdm>=4.57",
    ],
    extras_require={
        # An extra, because pip must not shadow the rclpy of a ROS installation.
        "ros": ["ros-rclpy[fastrtps]>=7.1.6,<10", "ros-common-interfaces>=5.3.6,<5.6"],
        "parquet": PARQUET,
        "test": TEST + PARQUET,
        "dev": TEST + PARQUET + LINT,
        "peers": ["do-mpc>=5"],
    },
    entry_points={
        "console_scripts": [
            "adamhe = adamhe_ros.cli.main:main",
            "error_monitor = adamhe_ros.nodes.error_monitor:main",
            "mhe_node = adamhe_ros.nodes.mhe_node:main",
            "plant_simulator = adamhe_ros.nodes.plant_simulator:main",
            "waypoint_follower = adamhe_ros.nodes.waypoint_follower:main",
        ],
    },
    zip_safe=False,
)
