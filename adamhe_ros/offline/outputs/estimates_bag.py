"""A ROS 2 bag of the estimates, on the node's topics."""

from __future__ import annotations

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Final

from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore

from adamhe_ros.fusion.kind import Kind
from adamhe_ros.offline.batches import Batch
from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.robots import packing
from adamhe_ros.robots.keys import child_frame
from adamhe_ros.sensors.reading import LAST_STAMP, SECOND

METADATA_VERSION: Final = 8  # in 9 the QoS is a list, which Humble cannot read
TOPICS = {
    "/state": "sensor_msgs/msg/JointState",
    "/covariance": "std_msgs/msg/Float64MultiArray",
    "/odometry/filtered": "nav_msgs/msg/Odometry",
}


class EstimatesBag:
    """Writes each row as `/state`, `/covariance` and, for a robot, `/odometry/filtered`."""

    def __init__(self, writer: Writer, kind: Kind) -> None:
        self._writer, self._kind, store = writer, kind, get_typestore(Stores.ROS2_HUMBLE)
        topics = list(TOPICS.items())[: 3 if kind.body else 2]
        self._connections = [writer.add_connection(*each, typestore=store) for each in topics]

    def write(self, batch: Batch) -> None:
        """Append messages, each recorded at its stamp."""
        kind, body = self._kind, self._kind.body
        world, base = (kind.world_frame, child_frame(kind.parameters)) if body else ("", "")
        for stamp, estimate in zip(batch.stamps, batch.estimates, strict=True):
            if not 0 <= stamp <= LAST_STAMP:
                raise RecordingError(f"a ROS 2 bag cannot hold the time {stamp / SECOND:g} s")
            messages = [
                packing.joint_state(stamp, world, kind.model.states, estimate.state),
                packing.matrix(estimate.covariance),
            ]
            if body:
                messages.append(packing.odometry(stamp, *body.motion(estimate), world, base))
            for connection, data in zip(self._connections, messages, strict=True):
                self._writer.write(connection, stamp, data)


@contextmanager
def bag_writer(path: Path) -> Iterator[Writer]:
    """Create a bag in SQLite, which every ROS 2 distribution plays without a plugin."""
    with ExitStack() as stack:
        written = path
        # rosbags puts the path into a URI as it is, where these would make it another file's.
        if set("?#%") & set(str(path)):
            written = Path(stack.enter_context(TemporaryDirectory(prefix="adamhe_"))) / path.name
        with Writer(written, version=METADATA_VERSION) as writer:
            yield writer
        if written != path:
            shutil.move(written, path)
