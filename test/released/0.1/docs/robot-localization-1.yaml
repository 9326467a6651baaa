/**:
  ros__parameters:
    model: {type: planar}
    output: {rate: 30.0, world_frame: odom, base_frame: base_footprint}
    sensors:
      wheels:
        topic: wheel/odometry
        fuse: [vx, yaw_rate]  # no vy: without it, the robot does not move sideways
        gate: 0.999
      imu:
        topic: imu/data
        fuse: [yaw_rate]
        mounting: {rotation: [0.0, 0.0, 0.0]}  # roll, pitch and yaw of its joint in the URDF
