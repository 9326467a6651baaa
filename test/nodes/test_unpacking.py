import itertools

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import Pose, PoseArray, PoseWithCovarianceStamped, Twist
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import BatteryState, Imu, JointState, NavSatFix, Range
from std_msgs.msg import Bool, Empty, Float32, Float64MultiArray, Int64, MultiArrayDimension, String

from adamhe_ros.nodes.unpacking import unpacker_of
from adamhe_ros.sensors.reading import Unreadable


def fill(message, text, numbers):
    for name, kind in message.get_fields_and_field_types().items():
        value = getattr(message, name)
        if hasattr(value, "get_fields_and_field_types"):
            fill(value, text, numbers)
        elif isinstance(value, np.ndarray):
            value[:] = [next(numbers) / 3 for _ in value]
        elif kind.startswith("sequence"):
            size, element = len(text) % 3, kind[len("sequence<") : -1]
            nested = {
                "geometry_msgs/Pose": Pose,
                "std_msgs/MultiArrayDimension": MultiArrayDimension,
            }
            if element in nested:
                items = [fill(nested[element](), text[i:], numbers) for i in range(size)]
            else:
                items = [
                    text[i:] if element == "string" else next(numbers) / 4 for i in range(size)
                ]
            setattr(message, name, items)
        elif isinstance(value, float):
            setattr(message, name, next(numbers) / 3)
        else:
            sign = -1 if kind.startswith("int") else 1
            setattr(message, name, text if kind == "string" else type(value)(sign * next(numbers)))
    return message


def assert_same(ours, theirs):
    if hasattr(theirs, "get_fields_and_field_types"):
        assert type(ours).__name__.endswith(f"__{type(theirs).__name__}")
        for name in theirs.get_fields_and_field_types():
            assert_same(getattr(ours, name), getattr(theirs, name))
    elif isinstance(theirs, str | int | float):
        assert ours == theirs
    else:
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)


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
        JointState,
        BatteryState,
        Empty,
        Float64MultiArray,
        PoseArray,
    ],
)
def test_a_message_has_the_values_that_rclpy_gives_whatever_the_length_of_its_texts(kind):
    unpack = unpacker_of(kind)
    for text in [*("x" * length for length in range(9)), "räd/左"]:
        data = serialize_message(fill(kind(), text, itertools.count(1)))
        ours = unpack(data)
        assert not isinstance(ours, kind)
        assert_same(ours, deserialize_message(data, kind))


def test_the_other_byte_order_is_read_too():
    assert unpacker_of(Int64)(bytes(4) + (258).to_bytes(8, "big")).data == 258


def test_messages_of_one_length_and_another_shape_are_told_apart():
    unpack = unpacker_of(JointState)
    for position, effort in [([1.0], [2.0, 3.0]), ([4.0, 5.0], [6.0])] * 2:
        found = unpack(serialize_message(JointState(position=position, effort=effort)))
        assert (found.position.tolist(), found.effort.tolist()) == (position, effort)


@pytest.mark.parametrize("kind", [Odometry, JointState, PoseArray])
def test_a_message_that_is_cut_anywhere_is_unreadable(kind):
    data, unpack = serialize_message(fill(kind(), "ab", itertools.count(1))), unpacker_of(kind)
    assert all(isinstance(unpack(data[:size]), Unreadable) for size in range(len(data) - 3))
