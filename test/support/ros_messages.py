"""The standard messages, from the definitions that rosbags carries, and a robot to send them."""

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_typestore
from scipy.spatial.transform import Rotation

from adamhe_ros.fusion.body import Pose
from adamhe_ros.fusion.fusion import Fusion, Wanted
from adamhe_ros.kinds import make_kind

STORE = get_typestore(Stores.ROS2_JAZZY)
EPOCH = 1_700_000_000
OUTCOMES = ("used", "late", "rejected", "invalid")


def nanoseconds(time):
    return EPOCH * 10**9 + round(time * 1e9)


def _default(kind, detail):
    if kind == Nodetype.NAME:
        fields = STORE.fielddefs[detail][1]
        return STORE.types[detail](*(_default(*description) for _, description in fields))
    if kind == Nodetype.BASE:
        return "" if detail[0] == "string" else 0.0 if detail[0].startswith("float") else 0
    return np.zeros(detail[1]) if kind == Nodetype.ARRAY else []


def message(kind, time=None, **fields):
    """Return a message of zeros but for the fields, in whose names `__` stands for a dot."""
    made = _default(Nodetype.NAME, kind.replace("/", "/msg/"))
    if time is not None and hasattr(made, "header"):
        made.header.stamp.sec, made.header.stamp.nanosec = divmod(nanoseconds(time), 10**9)
    for path, value in fields.items():
        *parents, leaf = path.split("__")
        owner = made
        for parent in parents:
            owner = getattr(owner, parent)
        assert hasattr(owner, leaf), path
        setattr(owner, leaf, value)
    return made


def vector(x=0.0, y=0.0, z=0.0):
    return STORE.types["geometry_msgs/msg/Vector3"](x, y, z)


def quaternion(rotation):
    """Take a yaw or a Rotation."""
    if not isinstance(rotation, Rotation):
        rotation = Rotation.from_euler("z", rotation)
    return STORE.types["geometry_msgs/msg/Quaternion"](*rotation.as_quat().tolist())


def pose(x=0.0, y=0.0, yaw=0.0):
    return message("geometry_msgs/Pose", position__x=x, position__y=y, orientation=quaternion(yaw))


def placed(x, y, yaw, covariance):
    """Return a pose to put a robot at, from the covariance of x, y and yaw."""
    full = np.zeros((6, 6))
    full[np.ix_([0, 1, 5], [0, 1, 5])] = covariance
    return Pose((x, y, 0.0), (0.0, 0.0, np.sin(yaw / 2), np.cos(yaw / 2)), full)


def twist(vx=0.0, yaw_rate=0.0, vy=0.0):
    return STORE.types["geometry_msgs/msg/Twist"](vector(vx, vy), vector(z=yaw_rate))


def diagonal(*variances):
    return np.diag(np.array(variances, float)).ravel()


def odometry(time, vx=0.0, yaw_rate=0.0, **more):
    return message("nav_msgs/Odometry", time, twist__twist=twist(vx, yaw_rate), **more)


def imu(time, yaw_rate=0.0, **more):
    return message("sensor_msgs/Imu", time, angular_velocity__z=yaw_rate, **more)


def located(time, x=0.0, y=0.0, yaw=0.0):
    return message("geometry_msgs/PoseStamped", time, pose=pose(x, y, yaw))


def ranged(time, distance, frame=""):
    return message(
        "sensor_msgs/Range", time, range=distance, max_range=500.0, header__frame_id=frame
    )


def fix(time, latitude, longitude, **more):
    return message("sensor_msgs/NavSatFix", time, latitude=latitude, longitude=longitude, **more)


def array(*values):
    return message("std_msgs/Float64MultiArray", data=np.array(values, float))


def joints(time, *values):
    return message("sensor_msgs/JointState", time, position=np.array(values, float))


class Rig(Fusion):
    """A fusion that takes times in seconds, and keeps what it was told."""

    def __init__(self, parameters):
        self.warnings, self.notes, self.innovations, self.outputs = [], [], [], []
        super().__init__(
            make_kind(parameters),
            self.warnings.append,
            lambda *seen: self.innovations.append(seen[2]),
            self.notes.append,
        )

    def send(self, name, sent, receipt, wanted=Wanted.ALL):
        outputs = self.receive(
            name, sent, None if receipt is None else nanoseconds(receipt), wanted
        )
        self.outputs += outputs
        return outputs

    @property
    def last(self):
        return self.outputs[-1].estimate

    def value(self, state):
        return self.last.state[self.estimator.state_names.index(state)]

    def variance(self, state):
        return self.last.covariance.diagonal()[self.estimator.state_names.index(state)]

    def report(self, name, time=0.0):
        return next(each for each in self.health(nanoseconds(time)) if each.name == name)

    def counts(self, name):
        """Return how many messages had each outcome, which together must be all of them."""
        values = self.report(name).values
        assert values["received"] == sum(values[outcome] for outcome in OUTCOMES), values
        return {outcome: values[outcome] for outcome in OUTCOMES if values[outcome]}

    @property
    def resets(self):
        return self.report("estimator").values["resets"]


def robot(sensors, start=(0.0, 0.0, 0.0), **more):
    return Rig({"model.type": "planar", "initial.pose": start, "sensors": sensors} | more)


def walk(**more):
    """One state that wanders, measured in `JointState.position` every 0.1 s."""
    return Rig(
        {
            "horizon": 5,
            "model": {"A": [1], "C": [1], "sample_time": 0.1},
            "initial.covariance": 100.0,
            "noise": {"process_covariance": 0.01, "measurement_covariance": 0.01},
            "sensors.level.fields": ["position"],
        }
        | more
    )


def circle(time, start=(0.0, 0.0, 0.0), speed=1.0, rate=0.2):
    """Return x, y and yaw of a robot that drives a circle."""
    x, y, yaw = start
    turned, radius = yaw + rate * time, speed / rate
    return np.array(
        [
            x + radius * (np.sin(turned) - np.sin(yaw)),
            y - radius * (np.cos(turned) - np.cos(yaw)),
            turned,
        ]
    )


def pose_error(state, truth):
    """Return the distance and the angle between two poses."""
    return np.hypot(*(state[:2] - truth[:2])), abs(np.angle(np.exp(1j * (state[2] - truth[2]))))
