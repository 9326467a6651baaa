from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.kinds import make_kind
from adamhe_ros.sensors.reading import SECOND, Reading


def test_a_relative_pose_that_speaks_before_the_compass_starts_at_its_heading():
    sensors = {
        "scans": {"fuse": ["x", "y", "yaw"], "relative": True},
        "compass": {"fuse": ["yaw"]},
    }
    fusion, yaws = Fusion(make_kind({"model": {"type": "planar"}, "sensors": sensors})), []
    for k in range(40):
        stamp = k * SECOND // 20
        fusion.receive("scans", Reading(stamp, [0.02 * k, 0.0, 0.0]), None)
        outputs = fusion.receive("compass", Reading(stamp + 1000, [2.0]), None)
        yaws += [each.estimate.state[2] for each in outputs]
    assert max(abs(yaw - 2.0) for yaw in yaws) < 0.02
    assert [each.finding for each in fusion.findings.history() if each.finding.problem] == []
