"""PX4's logs, through pyulog. Their sensors become standard messages, in the axes of REP 103."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import redirect_stdout
from io import StringIO
from itertools import repeat
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
from pyulog import ULog

from adamhe_ros.offline.bags.storage import Channel, RawMessage
from adamhe_ros.sensors.messages import NOTHING_MEASURED, STATUS_NO_FIX
from adamhe_ros.sensors.reading import SECOND

FROM_FRD = np.array([1.0, -1.0, -1.0])  # from forward, right and down
GAUSS = 1e-4  # tesla
FIX_IN_3D, DIAGONAL_KNOWN = 3, 2  # PX4's `fix_type`, and a NavSatFix's type of covariance

_Columns = Mapping[str, Any]
_Body = list[tuple[Any, Any]]  # the fields after the header: a dtype, and a value or one a message
_NO_COVARIANCE = ("(9,)<f8", 0.0)


def _vector(columns: _Columns, name: str, unit: float = 1.0) -> tuple[str, Any]:
    return "(3,)<f8", np.column_stack([columns[f"{name}[{i}]"] for i in range(3)]) * FROM_FRD * unit


def _imu(columns: _Columns) -> _Body:
    no_orientation = [("(4,)<f8", 0.0), ("(9,)<f8", [NOTHING_MEASURED] + [0] * 8)]
    rates, forces = _vector(columns, "gyro_rad"), _vector(columns, "accelerometer_m_s2")
    return [*no_orientation, rates, _NO_COVARIANCE, forces, _NO_COVARIANCE]


def _fix(columns: _Columns) -> _Body:
    if "latitude_deg" in columns:  # since PX4 1.15
        place = [columns[name] for name in ("latitude_deg", "longitude_deg", "altitude_msl_m")]
    else:
        place = [columns["lat"] / 1e7, columns["lon"] / 1e7, columns["alt"] / 1e3]
    covariance = np.zeros((len(place[0]), 9))
    covariance[:, ::4] = np.column_stack([columns[name] for name in ("eph", "eph", "epv")]) ** 2
    status = np.where(columns["fix_type"] >= FIX_IN_3D, 0, STATUS_NO_FIX)
    stated = [("(9,)<f8", covariance), ("u1", DIAGONAL_KNOWN)]
    return [("i1", status), ("<u2", 0), ("(3,)<f8", np.column_stack(place)), *stated]


# By PX4's topic: ours, its type, and its fields.
SENSORS: dict[str, tuple[str, str, Callable[[_Columns], _Body]]] = {
    "sensor_combined": ("/imu", "Imu", _imu),
    "vehicle_gps_position": ("/gps", "NavSatFix", _fix),
    "vehicle_magnetometer": (
        "/magnetometer",
        "MagneticField",
        lambda columns: [_vector(columns, "magnetometer_ga", GAUSS), _NO_COVARIANCE],
    ),
    "vehicle_air_data": (
        "/barometer",
        "FluidPressure",
        lambda columns: [("<f8", columns["baro_pressure_pa"]), ("<f8", 0.0)],
    ),
}


class UlogFile:
    """A ``.ulg`` file. Its `SENSORS` are held in memory, laid out as in ROS 1."""

    def __init__(self, path: Path, warn: Callable[[str], None]) -> None:
        with redirect_stdout(StringIO()):  # where pyulog tells of damage
            log = ULog(str(path), list(SENSORS), disable_str_exceptions=True)
        if log.file_corruption:
            warn("the file is damaged; reading the parts that are sound")
        self.channels: dict[int, Channel] = {}
        self._messages: dict[int, tuple[Any, Any]] = {}  # the times of receipt, and the messages
        for key, dataset in enumerate(each for each in log.data_list if not each.multi_id):
            topic, kind, body = SENSORS[dataset.name]
            try:
                self._messages[key] = _packed(dataset.data, body(dataset.data))
            except KeyError as error:
                warn(f"{dataset.name} is left out, since it has no field {error}")
            else:
                self.channels[key] = Channel(topic, f"sensor_msgs/msg/{kind}", "ros1", "")

    def count(self, ids: Collection[int]) -> int:
        return sum(len(self._messages[key][0]) for key in ids)

    def messages(self, ids: Collection[int]) -> Iterator[RawMessage]:
        topics = [
            zip(repeat(self.channels[key]), map(int, receipts), map(bytes, packed))
            for key, (receipts, packed) in self._messages.items()
            if key in ids
        ]
        return heapq.merge(*topics, key=itemgetter(1))

    def close(self) -> None:
        pass


def _packed(columns: _Columns, body: _Body) -> tuple[Any, Any]:
    """A message is received when PX4 published it, and stamped when it was sampled."""
    published = columns["timestamp"]
    sampled = columns.get("timestamp_sample", published)
    seconds, nanoseconds = np.divmod(1000 * np.where(sampled > 0, sampled, published), SECOND)
    fields = [("<i4", seconds), ("<u4", nanoseconds), ("<u4", 0), *body]  # the frame has no name
    packed = np.zeros(len(published), [(f"f{i}", kind) for i, (kind, _) in enumerate(fields)])
    for i, (_, values) in enumerate(fields):
        packed[f"f{i}"] = values
    return published * 1000, packed.view(np.uint8).reshape(len(packed), -1)
