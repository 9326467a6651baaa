# Wheels, and a camera that reports markers on /tf. `adamhe simulate markers` records such a robot.
/**:
  ros__parameters:
    model:
      type: planar
    sensors:
      wheels:
        topic: odom
        fuse: [vx, yaw_rate]
      camera:
        topic: /tf
        fuse: [marker_x, marker_y, yaw]
        covariance: [0.0025, 0.0025, 0.001]
        anchors:  # x, y, z, roll, pitch, yaw
          "tag:0": [30.0, 0.0, 1.0, 1.5708, 0.0, -1.5708]
          "tag:1": [0.0, 30.0, 1.0, 1.5708, 0.0, 0.0]
          "tag:2": [-30.0, 0.0, 1.0, 1.5708, 0.0, 1.5708]
          "tag:3": [0.0, -30.0, 1.0, 1.5708, 0.0, 3.1416]
        calibrate: [marker_scale]
        loss: cauchy
        gate: 0.9999
