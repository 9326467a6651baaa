"""Why a parameter of robot_localization has no counterpart here."""

from __future__ import annotations

import re

_REASONS = {
    r"process_noise_covariance": (
        "it is tuned for a filter with other states, so our defaults are used. Ours is "
        "noise.process_variance.<state>, and `adamhe tune` fits it to a bag"
    ),
    r"dynamic_process_noise_covariance": "the nearest is noise.adaptive, which learns the level",
    r"initial_estimate_covariance": (
        "not needed: what a sensor shows starts as unknown. Ours is initial.variance.<state>"
    ),
    r"\w+_queue_size": "not needed: 1000 messages may wait",
    r"\w+_nodelay": "it only concerns ROS 1's TCP",
    r"\w+\d_remove_gravitational_acceleration|gravitational_acceleration": (
        "this input's accelerations are not fused"
    ),
    r"(\w+\d_(pose|twist|linear_acceleration)|(pose|twist)\d+)_rejection_threshold": (
        "it concerns nothing that is gated here"
    ),
    r"\w+\d_rejection_threshold": "robot_localization ignores it too, without _pose or _twist",
    r"\w+_pose_use_child_frame": "not needed: a pose is always that of its child frame",
    r"use_control|stamped_control|control_\w+|(ac|de)celeration_(limits|gains)": (
        "commands are not used to predict, since sensors show the motion. For hard limits, see "
        "bounds.acceleration"
    ),
    r"sensor_timeout|predict_to_current_time|permit_corrected_publication": (
        "not needed: the output is always predicted to the present"
    ),
    r"smooth_lagged_data|history_length": "not needed: data up to 3 s late are used at their stamp",
    r"reset_on_time_jump|print_diagnostics|publish_acceleration|publish_filtered_gps": (
        "not needed: that is always on"
    ),
    r"transform_timeout|delay": "not needed: the node never waits",
    r"silent_tf_failure": "a missing transform is always reported",
    r"debug|debug_out_file": "there is no such log; `adamhe replay` gives a report",
    r"disabled_at_startup": "the node cannot be switched off and on",
    r"alpha|kappa|beta": "it belongs to the unscented filter",
    r"broadcast_(utm|cartesian)_transform\w*": "no transform to UTM is sent",
    r"use_odometry_yaw": "not needed: the heading comes from the sensors, or from the track",
    r"use_local_cartesian": "not needed: the map is always a local plane",
    r"qos_overrides": "the QoS follows the publishers; see sensors.<name>.qos",
}


def reason(key: str) -> str:
    """Return why a key that the conversion had no use for is left out."""
    found = (why for pattern, why in _REASONS.items() if re.fullmatch(pattern, key))
    return next(found, "it is not known as a parameter of this node")
