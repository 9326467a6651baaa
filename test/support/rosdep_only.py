"""Run a module as `python rosdep_only.py -m MODULE ...`, without what rosdep cannot install."""

import runpy
import sys

FROM_PIP_ALONE = [
    "backports.zstd",
    "daqp",
    "lz4",
    "mcap",
    "osqp",
    "pyulog",
    "rosbags",
    "threadpoolctl",
]

if __name__ == "__main__":
    sys.modules.update(dict.fromkeys([*FROM_PIP_ALONE, "casadi", "pyarrow", "zstandard"]))
    del sys.argv[:2]
    runpy.run_module(sys.argv[0], run_name="__main__")
