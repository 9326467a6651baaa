"""The parameters that robots share. Every kind with a body must list `OUTPUT_KEYS`."""

from adamhe_ros.fusion.draft import DEFAULT_LATENESS
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.parameters.schema import SENSOR, Key, box_keys
from adamhe_ros.robots.path_error import USUAL_DRIFT
from adamhe_ros.robots.wander import WANDER_KEYS
from adamhe_ros.sensors.geometry.geodesy import FORMS

JOINTS = {"left": "left wheels", "right": "right wheels", "steering": "steering joints"}
# fmt: off
STATE_KEYS = (
    Key("model.anchors", "integer", 4, "How many anchors get an offset and a wander of their own."),
    Key("initial.pose", "numbers", None, "x, y and yaw at the start. For a robot in space: x, y, "
        "z and yaw. Without it, whatever the sensors can measure starts as unknown, and the rest "
        "starts at zero."),
    Key("initial.variance.<state>", "number", None, "The variance of one state at the start."),
    Key("initial.calibration.<state>", "number", None, "The starting value of one calibration. "
        "Default: 1 for a scale, and otherwise 0. A robot in space takes its biases too, such as "
        "`gyro_bias_z`."),
    Key("noise.process_variance.<state>", "number", None, "The variance that one state gains per "
        "second. For a calibration, it cannot change while the node runs.", live=True),
)
BOUND_KEYS = (
    *box_keys("bounds.speed", "vx, in m/s", "number"),
    *box_keys("bounds.area", "x and y, in metres"),
)
SENSOR_KEYS = (
    Key(f"{SENSOR}.use_message_covariance", "bool", True, "Whether to use a message's own "
        "covariance, if it has one, in place of `covariance`.", live=True),
    Key(f"{SENSOR}.message_covariance_scale", "numbers", 1.0, "Factor on the variances that its "
        "messages state. One number, or one for each value.", live=True),
    *WANDER_KEYS,
    Key(f"{SENSOR}.mounting.position", "numbers", None, "x, y and optionally z of the sensor "
        "on the robot. Default, if there is no rotation either: from `/tf_static`."),
    Key(f"{SENSOR}.mounting.rotation", "numbers", None, "Roll, pitch and yaw of the sensor on "
        "the robot, as in URDF."),
    Key(f"{SENSOR}.own_axes", "texts", None, "Velocities, rates, accelerations or an IMU's roll "
        "and pitch, chosen along the sensor's own axes as in robot_localization. If its mounting "
        "turns it, and it has no `fields` or `columns`, these decide which of their kind are in "
        "`fuse`."),
    Key(f"{SENSOR}.origin.position", "numbers", None, "x, y and z, in the world frame, of the "
        "frame that its poses are in. Default, if `output.world_frame` is given: from "
        "`/tf_static`."),
    Key(f"{SENSOR}.origin.rotation", "numbers", None, "Roll, pitch and yaw of that frame."),
    Key(f"{SENSOR}.origin.axes", "texts", None, "As `own_axes`, for positions and angles along "
        "the axes of that frame."),
    Key(f"{SENSOR}.convention", "text", "enu", "`ned` for a sensor whose world is north, east and "
        "down, and whose heading counts clockwise from north. Without a `mounting.rotation`, its "
        "own axes are then forward, right and down.", ("enu", "ned")),
    Key(f"{SENSOR}.coordinates", "text", "degrees", "The form of its latitude and longitude. "
        "`nmea` is ddmm.mmmm, with a sign. `integers` is 1e-7 degrees, and an altitude in "
        "millimetres.", FORMS),
    Key(f"{SENSOR}.relative", "bool", None, "Whether its poses or headings have an origin of "
        "their own. They are then taken relative to its first one, and again after it "
        "restarts. Default: only for an odometry's pose beside another sensor of the position, if "
        "`output.world_frame` is not given, and for a barometer beside a sensor of x, y and z."),
    Key(f"{SENSOR}.drift", "number", USUAL_DRIFT, "If its poses are dead-reckoned, the standard "
        "deviation of their error as a share of the distance. Its heading's drift goes with it, "
        "and is larger for wheels. It widens the covariance until an absolute sensor speaks."),
    Key(f"{SENSOR}.differential", "bool", False, "Whether the velocities in `fuse` are worked out "
        "from the steps between its poses, or an IMU's orientations."),
    Key(f"{SENSOR}.calibrate", "texts", None, "Errors of this sensor to estimate. Each model lists "
        "its own below."),
    Key(f"{SENSOR}.standstill", "number", None, "The robot stands still while all of this sensor's "
        "velocities are below this, and no gyro shows a turn. 0 turns that off. Default: 0.001 for "
        "a sensor of `vx`. For the IMU of an inertial model, it is the most by which its readings "
        "vary at rest, in m/s²."),
    Key(f"{SENSOR}.anchor", "numbers", None, "x, y and optionally z of its anchor: the beacon or "
        "the landmark that it measures to. A marker may also have its roll, pitch and yaw."),
    Key(f"{SENSOR}.anchors.<id>", "numbers", None, "The same, by its id or by a message's "
        "`frame_id`."),
    Key(f"{SENSOR}.anchor_id", "text", None, "The field or the column that has that id. Default: "
        "one named `id`, `marker_id`, `child_frame_id` or the like."),
    Key(f"{SENSOR}.detections", "text", None, "The field of an array with one reading in each "
        "element, from which `fields` and `anchor_id` then count. Default, for markers with no "
        "`fields`: `detections`, `markers`, `transforms` or `poses`."),
    Key(f"{SENSOR}.anchor_fields", "texts", None, "An anchor's x, y and z, as field paths."),
    Key(f"{SENSOR}.anchor_columns", "texts", None, "The same, as columns of a table."),
    Key(f"{SENSOR}.wheelbase", "number", None, "Metres between the axles of a steered vehicle. The "
        "sensor then gives a speed and a steering angle, from which `vx` and `yaw_rate` follow."),
    Key(f"{SENSOR}.steering_ratio", "number", 1.0, "What it reads for a radian of steering to the "
        "left, such as 57.3 for degrees."),
    Key(f"{SENSOR}.track", "number", None, "Metres between the left and the right wheels of a "
        "vehicle that is not steered. The sensor then gives their rates, in rad/s."),
    Key(f"{SENSOR}.wheel_radius", "numbers", None, "In metres. One number, or left and right. It "
        "is negative for a wheel that counts backwards."),
    *(Key(f"{SENSOR}.joints.{name}", "texts", None, f"The names of the {what} in a `JointState`.")
      for name, what in JOINTS.items()),
    Key("datum", "numbers", None, "Latitude and longitude of the origin, in degrees. By default "
        "x is east and y north. An inertial model takes an altitude too. Default: the first fix."),
    Key("datum_heading", "number", 0.0, "The direction of the world's x axis, in radians "
        "anticlockwise from east. It turns only latitudes and longitudes: every other pose and "
        "heading counts from that axis."),
)
OUTPUT_KEYS = (
    Key("output.rate", "number", 30.0, "Rate of `odometry/filtered` and the transform, in Hz. 0 "
        "publishes after every estimate."),
    Key("output.publish_tf", "bool", True, "Whether to send the transform."),
    Key("output.publish_odom_tf", "bool", None, "Whether to send the transform from the odometry "
        "frame too, and `odometry/local`. It applies if the world frame is not the odometry "
        "frame. Default: only if `output.world_frame` is not given, and no other node sends it."),
    Key("output.transform_time_offset", "number", 0.0, "Seconds that are added to the stamp of "
        "each transform that is sent."),
    Key("output.odom_transform_time_offset", "number", None, "The same, for the transform that "
        "`output.publish_odom_tf` adds. Default: `output.transform_time_offset`."),
    Key("output.world_frame", "text", None, "The frame of the estimate. If it is not the "
        "odometry frame, the node sends the transform from it to the odometry frame. Default: "
        "`map` if a sensor measures an absolute position, and otherwise the odometry frame."),
    Key("output.odom_frame", "text", "odom", "The odometry frame."),
    Key("output.base_frame", "text", "base_link", "The robot's frame."),
    Key("output.child_frame", "text", None, "Another name for that frame, in the odometry and the "
        "transform that are sent. Mountings still count from `output.base_frame`."),
)
# fmt: on


def child_frame(parameters: Parameters) -> str:
    """Return the name that the robot's frame has in the outputs."""
    return str(parameters["output.child_frame"] or parameters["output.base_frame"]).lstrip("/")


def max_lateness(parameters: Parameters) -> float:
    """Return how late a robot's measurement may be, and still be used at its stamp."""
    return float(parameters.given.get("time.max_delay", DEFAULT_LATENESS))
