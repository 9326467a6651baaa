"""Make one node of up to two filters and a navsat_transform."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import compress
from pathlib import Path

from adamhe_ros.core.arrays import one_of, refuse
from adamhe_ros.core.errors import ConfigurationError
from adamhe_ros.fusion.draft import DEFAULT_LATENESS, Draft
from adamhe_ros.offline.conversion import sensors
from adamhe_ros.offline.conversion.inputs import FORCES, POSE, STATES, TWIST, Input, inputs_of
from adamhe_ros.offline.conversion.nodes import ForeignNode, read_nodes
from adamhe_ros.offline.conversion.reasons import reason
from adamhe_ros.robots.own_axes import ground_settings

HORIZON = 5  # as in the shipped files for robots
FILTERED = re.compile(r"odom(etry)?[/_](filtered|local)")  # the usual names of a filter's output
GROUND_REASONS = {
    "model.nonholonomic": "nothing else holds the height; not for a drone",
    "noise.nonholonomic_density": "free to move sideways, as vy is fused",
}


def convert(files: Sequence[Path], wanted: str | None = None, only: Sequence[str] = ()) -> Draft:
    """Return our parameters. `wanted` is a model's type, and `only` names the sections to use."""
    nodes, draft = read_nodes(files), Draft()
    if not only:
        _find_map_filter(draft, nodes)
    main, local, navsat = _choose(nodes, only)
    inputs = _merged_inputs(main, local)
    fixes = [each for each in inputs if sensors.is_navsat_output(each, navsat is not None)]
    navsat = navsat if fixes else None
    if navsat and navsat.get("zero_altitude", False):
        for each in fixes:
            each.leave_out(("z",), "zero_altitude makes it no measurement")
    has_motion = sensors.has_motion(inputs)
    kind = _set_model(draft, main, inputs, wanted)
    _set_output(draft, main, local)
    _set_start(draft, main, kind != "planar")
    offset = _set_datum(draft, navsat) if navsat else 0.0
    is_offset = False
    for each in inputs:
        if each in fixes:
            sensors.add_fixes(draft, each)
        else:
            is_offset |= sensors.add_sensors(draft, each, offset)
    for key in ("magnetic_declination_radians", "yaw_offset") if offset and not is_offset else ():
        assert navsat
        navsat.drop(key, "no compass is fused, and the heading is found from the track instead")
    if not has_motion:
        _add_commands(draft, main, inputs)
    if kind == "inertial":
        fused = {e for key, names in draft.values.items() if key.endswith(".fuse") for e in names}
        for key, value in ground_settings(fused).items():
            if value:
                draft.set(key, value, GROUND_REASONS[key])
    if not any(key.endswith(".topic") for key in draft.values):
        raise ConfigurationError(f"{main.name}: no input has anything to fuse in its _config")
    _list_left_out(draft, nodes, [each for each in (main, local, navsat) if each])
    return draft


def _find_map_filter(draft: Draft, nodes: list[ForeignNode]) -> None:
    """Tell a trio's filters apart by the fixes, where a launch file sets their frames."""
    filters = [each for each in nodes if each.is_filter]
    if len(filters) != 2 or any("world_frame" in each.values for each in filters):
        return
    found = [e for e in filters if any(sensors.is_navsat_output(i, True) for i in inputs_of(e))]
    if len(found) == 1:
        found[0].values["world_frame"] = frame = found[0].get("map_frame", "map")
        draft.notes.append(
            f"Neither filter has a world_frame. {found[0].name} fuses the fixes, so it is taken to "
            f"be in {frame}. If your launch file sets other frames, set them under output."
        )


def _choose(
    nodes: list[ForeignNode], only: Sequence[str]
) -> tuple[ForeignNode, ForeignNode | None, ForeignNode | None]:
    """Return the filter to follow, the odometry's filter if that is another, and the navsat."""
    for name in only:
        one_of("--node", name.strip("/"), [each.name for each in nodes])
    usable = [e for e in nodes if not only or e.name in [name.strip("/") for name in only]]
    filters = [each for each in usable if each.is_filter]
    if not filters:
        raise ConfigurationError(
            "found no filter, that is, no key such as odom0 or imu0 with a topic. Give the file of "
            "ekf_node or ukf_node, and that of navsat_transform after it"
        )
    world = next((each for each in filters if _frame(each, "world") != _frame(each, "odom")), None)
    local = next((each for each in filters if _frame(each, "world") == _frame(each, "odom")), None)
    navsat = next((each for each in usable if each.is_navsat), None)
    if world and local and _frame(world, "odom") == _frame(local, "odom"):
        if not local.get("publish_tf", True):  # a third node sends the odometry's transform
            return world, None, navsat
        if world.get("publish_tf", True):
            return world, local, navsat
        return local, None, navsat
    return filters[0], None, navsat


def _frame(node: ForeignNode, which: str) -> str:
    odom, base = node.get("odom_frame", "odom"), node.get("base_link_frame", "base_link")
    names = {
        "odom": odom,
        "world": node.get("world_frame", odom),
        "base": base,
        "child": node.get("base_link_frame_output", base),
    }
    node.get("map_frame", "map")  # it only counts by being the world frame
    return f"{node.get('tf_prefix', '').strip('/')}/{names[which].lstrip('/')}".lstrip("/")


def _merged_inputs(main: ForeignNode, local: ForeignNode | None) -> list[Input]:
    inputs = inputs_of(main)
    if local is None:
        return [each for each in inputs if _fuses_anything(each)]
    theirs = [each for each in inputs_of(local) if _fuses_anything(each)]
    topics = {each.topic.lstrip("/"): each for each in theirs}
    for each in inputs:
        if FILTERED.search(each.topic) and each.topic.lstrip("/") not in topics:
            each.fuse, each.own_axes = [], []
            main.drop_input(each.name, f"it is taken for the output of {local.name}")
    inputs = [each for each in inputs if _fuses_anything(each)]
    for each in theirs:
        twins = [other for other in inputs if other.topic.lstrip("/") == each.topic.lstrip("/")]
        if twins := [other for other in twins if other.node is main]:
            _join(each, twins)
        else:
            inputs.append(_renamed(each, inputs))
        for other in twins or [each]:  # its positions are in the odom frame, not in the map
            other.is_relative |= each.sees("x", "y") and other.sees("x", "y")
    return inputs


def _join(each: Input, twins: list[Input]) -> None:
    """Give the map's filter the velocities and accelerations that only the other one fuses."""
    kept = next((other for other in twins if other.kind == each.kind), twins[0])
    fused = {name for other in twins for name in other.fuse}
    added = set(each.fuse) - fused - set(POSE) if kept.kind == each.kind else set()
    kept.fuse = [name for name in STATES if name in added or name in kept.fuse]
    kept.own_axes += added
    why = f"the settings of {kept.node.name} count for a topic that both fuse"
    each.leave_out(tuple(set(STATES) - fused - added), why)
    _drop_differences(each.node, each.name, kept.node, kept.name, why)


def _fuses_anything(each: Input) -> bool:
    if not each.fuse and each.name not in each.node.dropped:
        each.node.drop_input(each.name, "it fuses nothing")
    return bool(each.fuse)


def _renamed(each: Input, others: list[Input]) -> Input:
    """Give an input of the second filter a sensor's name that the first does not use."""
    if any(other.name == each.name for other in others):
        each.sensor = f"{each.name}_local"
    return each


def _drop_differences(node: ForeignNode, name: str, kept: ForeignNode, as_: str, why: str) -> None:
    for key in [key for key in node.values if key.startswith(f"{name}_")]:
        theirs = key.replace(name, as_, 1)
        is_same = node.values[key] == kept.values.get(theirs, False)
        if not is_same and not key.endswith(("_config", "_queue_size", "_nodelay")):
            node.drop(key, why)


def _set_model(draft: Draft, main: ForeignNode, inputs: list[Input], wanted: str | None) -> str:
    """Choose the model, fit the inputs to it, and return its type."""
    is_flat = main.get("two_d_mode", False)
    is_spatial = not is_flat and any(each.sees(*sensors.NOT_PLANAR) for each in inputs)
    has_imu = any(each.kind == "imu" for each in inputs)
    is_guided = sensors.has_speed(inputs) or (
        sensors.has_motion(inputs) and sensors.has_heading(inputs)
    )
    needs_forces = not is_guided and any(each.sees(*FORCES) for each in inputs)
    best = "spatial" if is_spatial else "planar"
    best = "inertial" if has_imu and (is_spatial or needs_forces) else best
    kind = one_of("model.type", wanted or best, ("planar", "inertial", "spatial"))
    if kind == "inertial" and not has_imu:
        raise refuse("model.type", "inertial", "planar or spatial, since the file fuses no IMU")
    draft.set("horizon", HORIZON)
    draft.set("model.type", kind)
    if kind == "planar":
        sensors.fit_to_plane(
            inputs, "two_d_mode ignores it too" if is_flat else "the planar model lacks that"
        )
        if sensors.has_motion(inputs) and not is_guided:
            draft.notes.append(
                "No sensor shows the speed or the heading, so the robot may be taken to drive "
                "backwards. Add its wheels or a compass."
            )
        return kind
    if is_flat:
        main.drop("two_d_mode", f"the {kind} model estimates all three dimensions")
    if kind == "spatial":
        for each in inputs:
            each.leave_out(FORCES, "the spatial model takes no accelerations")
        return kind
    sensors.fit_to_imu(draft, inputs)
    if gravity := abs(main.get("gravitational_acceleration", 0.0)):
        draft.set("model.gravity", gravity)
    else:
        main.drop("gravitational_acceleration", "the inertial model needs gravity")
    return kind


def _set_output(draft: Draft, main: ForeignNode, local: ForeignNode | None) -> None:
    filters = [main, local] if local else [main]
    draft.set("output.rate", max(each.get("frequency", 30.0) for each in filters), "frequency")
    if len(rates := {each.get("frequency", 30.0) for each in filters}) > 1:
        draft.notes.append(f"Both transforms are sent at the higher frequency, {max(rates):g} Hz.")
    if (namespace := main.name.rpartition("/")[0]) and "*" not in namespace:
        draft.notes.append(f"The filter was in a namespace. Launch with namespace:={namespace}.")
    for which in ("world", "odom", "base"):
        draft.set(f"output.{which}_frame", _frame(main, which))
    if (child := _frame(local or main, "child")) != _frame(main, "base"):
        draft.set("output.child_frame", child, "base_link_frame_output")
    if local and _frame(main, "child") != child:
        main.drop("base_link_frame_output", f"the frame that {local.name} sends counts")
    if not main.get("publish_tf", True):
        draft.set("output.publish_tf", False)
    if offset := main.get("transform_time_offset", 0.0):
        draft.set("output.transform_time_offset", offset)
    if main.get("use_sim_time", False):
        draft.set("use_sim_time", True)
    span = main.values.get("history_length")
    is_long = isinstance(span, int | float) and abs(span) > DEFAULT_LATENESS
    if is_long and main.get("smooth_lagged_data", False):
        draft.set("time.max_delay", abs(main.get("history_length", 0.0)), "history_length")
    if local:
        draft.set("output.publish_odom_tf", True, f"in place of {local.name}")
        draft.notes.append(
            "One node now sends both transforms. odometry/filtered is in the map, and "
            "odometry/local in the odom frame; remap the first if you called it odometry/global."
        )
        if (own := local.get("transform_time_offset", 0.0)) != offset:
            draft.set("output.odom_transform_time_offset", own, f"that of {local.name}")
        for key in ("two_d_mode", "use_sim_time", "base_link_frame"):
            if local.values.get(key) and local.values[key] != main.values.get(key):
                local.drop(key, f"that of {main.name} counts")
            else:
                local.values.pop(key, None)
        local.drop("initial_state", "the odom frame starts where the robot is")


def _set_start(draft: Draft, main: ForeignNode, is_spatial: bool) -> None:
    if len(given := main.numbers("initial_state", len(STATES))) != len(STATES):
        main.drop("initial_state", "robot_localization ignores it too: it must have 15 entries")
        return
    state = dict(zip(STATES, given, strict=True))
    names = ("x", "y", "z", "yaw") if is_spatial else ("x", "y", "yaw")
    if any(state.get(name) for name in names):
        draft.set("initial.pose", [state[name] for name in names], "initial_state")
    if rest := [name for name, value in state.items() if value and name not in names]:
        main.drop("initial_state", "the sensors give that", ", ".join(rest))


def _set_datum(draft: Draft, navsat: ForeignNode) -> float:
    """Return what makes a compass's heading count from the map's x axis."""
    offset = navsat.get("magnetic_declination_radians", 0.0) + navsat.get("yaw_offset", 0.0)
    if not navsat.get("wait_for_datum", False):
        navsat.drop("datum", "navsat_transform ignores it too, without wait_for_datum")
    elif len(datum := navsat.numbers("datum", 3)) >= 2:
        draft.set("datum", datum[:2])
        # navsat_transform turns the map by all three, and the filter takes a compass as it is.
        if heading := round(sum(datum[2:]) + offset, 9):
            why = "the datum's heading + magnetic_declination_radians + yaw_offset"
            draft.set("datum_heading", heading, why)
        offset = 0.0
    else:
        navsat.drop(
            "wait_for_datum", "there is no datum service: set datum, or the first fix is it"
        )
    navsat.drop("frequency", "not needed: each fix is used as it arrives")
    navsat.values.pop("use_sim_time", None)
    return float(offset)


def _add_commands(draft: Draft, main: ForeignNode, inputs: list[Input]) -> None:
    """Let the commands stand in for the velocities that nothing measures."""
    if not main.get("use_control", False):
        draft.notes.append("No sensor shows a speed or a position, so x and y are of no use.")
        return
    draft.set("sensors.commands.topic", "cmd_vel", "use_control")
    commanded = set(compress(TWIST, main.numbers("control_config", len(TWIST))))
    is_steered = any(
        each.sees("yaw") or set(TWIST[3:]) & {*each.fuse, *each.own_axes} for each in inputs
    )
    more = [name for name in ("vy", *["yaw_rate"] * (not is_steered)) if name in commanded]
    draft.set("sensors.commands.fuse", ["vx", *more])
    draft.set("sensors.commands.covariance", 0.04)


def _list_left_out(draft: Draft, nodes: list[ForeignNode], used: list[ForeignNode]) -> None:
    for node in nodes:
        if node not in used:
            if any(f"all of {node.name}".startswith(f"{each}/") for each in draft.left_out):
                continue
            if node.is_outside and not (node.is_filter or node.is_navsat):
                why = "it stands outside every node's section, so no node reads it"
                draft.left_out |= dict.fromkeys(node.values, why)
                continue
            why = "it is not robot_localization's"
            if node.is_filter:
                why = "one node cannot replace this filter too; convert it apart, with --node"
            elif node.is_navsat:
                why = "no filter that is converted fuses its odometry/gps"
            draft.left_out[f"all of {node.name}"] = why
            continue
        prefix = f"{node.name}/" if len(used) > 1 else ""
        for key, why in (node.dropped | {key: reason(key) for key in node.unread}).items():
            draft.left_out[prefix + key] = why
