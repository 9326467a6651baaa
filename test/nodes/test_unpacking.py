import itertools

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped, Twist
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import BatteryState, Imu, JointState, NavSatFix, Range
from std_msgs.msg import Bool, Empty, Float32, Int64, String

from adamhe_ros.nodes.unpacking import unpacker_of


def fill(message, text, numbers):
    for name, kind in message.get_fields_and_field_types().items():
        value = getattr(message, name)
        if hasattr(value, "get_fields_and_field_types"):
            fill(value, text, numbers)
        elif isinstance(value, np.ndarray):
            value[:] = [next(numbers) / 3 for _ in value]
        elif isinstance(value, float):
            setattr(message, name, next(numbers) / 3)
        else:
            sign = -1 if kind.startswith("int") else 1
            setattr(message, name, text if kind == "string" else type(value)(sign * next(numbers)))
    return message


def assert_same(ours, theirs):
    if hasattr(theirs, "get_fields_and_field_types"):
        assert type(ours).__name__ == type(theirs).__name__
        for name in theirs.get_fields_and_field_types():
            assert_same(getattr(ours, name), getattr(theirs, name))
    else:
        assert ours == (theirs.tolist() if isinstance(theirs, np.ndarray) else theirs)


@pytest.mark.parametrize(
    "kind",
    [
        Imu,
        Odometry,
        NavSatFix,
        Range,
        Twist,
        PoseWithCovarianceStamped,
        Bool,
        Float32,
        Int64,
        String,
    ],
)
def test_a_message_has_the_values_that_rclpy_gives_whatever_the_length_of_its_texts(kind):
    for text in [*("x" * length for length in range(9)), "räd/左"]:
        data = serialize_message(fill(kind(), text, itertools.count(1)))
        ours = unpacker_of(kind)(data)
        assert not isinstance(ours, kind)
        assert_same(ours, deserialize_message(data, kind))


@pytest.mark.parametrize("kind", [JointState, BatteryState, Empty])
def test_other_types_are_left_to_rclpy(kind):
    assert unpacker_of(kind) is None


def test_the_other_byte_order_is_left_to_rclpy():
    assert unpacker_of(Int64)(bytes(4) + (258).to_bytes(8, "big")).data == 258


def test_the_elements_of_a_sequence_are_those_that_rclpy_gives():
    kind = pytest.importorskip("tf2_msgs.msg").TFMessage
    own = [
        fill(TransformStamped(), "x" * length, itertools.count(length)) for length in range(1, 9)
    ]
    found = unpacker_of(TransformStamped).sequence(serialize_message(kind(transforms=own)))
    for ours, theirs in zip(found, own, strict=True):
        assert_same(ours, theirs)
