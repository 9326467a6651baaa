"""Write simulated data as a recorder would: as a ROS 2 bag, or as a table."""

from __future__ import annotations

import csv
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from adamhe_ros.benchmark.faults.simulator.streams import Delivery
from adamhe_ros.core.optional import needs

TRUTH = "truth.csv"
STATIC_TOPIC = "/tf_static"


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a CSV file, with its numbers rounded to six decimals."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows([round(e, 6) if isinstance(e, float) else e for e in row] for row in rows)


def serializer() -> Callable[[Any, str], bytes]:
    """Return what takes a message and the name of its type, and gives its bytes."""
    store = _typestore()
    return lambda message, kind: bytes(store.serialize_cdr(message, kind))


def write_bag(path: Path, messages: Iterable[Delivery], types: Mapping[str, str]) -> None:
    """Write a bag. `types` has the message type of each topic."""
    store = _typestore()  # first, since it says what to install
    from adamhe_ros.offline.outputs.estimates_bag import bag_writer

    with bag_writer(path) as writer:
        connections = {
            topic: writer.add_connection(
                topic, kind, typestore=store, offered_qos_profiles=_qos(topic)
            )
            for topic, kind in types.items()
        }
        for topic, message, receipt in messages:
            writer.write(connections[topic], receipt, store.serialize_cdr(message, types[topic]))


def _qos(topic: str) -> list[Any]:
    from rosbags import interfaces as qos

    if topic != STATIC_TOPIC:
        return []
    # Transient local, so that a node that starts after the player still gets the transforms.
    unset = qos.QosTime(0, 0)
    policies = qos.QosHistory.KEEP_LAST, 1, qos.QosReliability.RELIABLE
    durability, liveliness = qos.QosDurability.TRANSIENT_LOCAL, qos.QosLiveliness.AUTOMATIC
    return [qos.Qos(*policies, durability, unset, unset, liveliness, unset, False)]


def _typestore() -> Any:
    with needs("rosbags", "simulating a robot"):
        from rosbags.typesys import Stores, get_typestore

    return get_typestore(Stores.ROS2_HUMBLE)
