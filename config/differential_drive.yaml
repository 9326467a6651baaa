# The starting point for a wheeled robot with /odom and /imu. Only velocities are fused, so the
# estimate starts at zero, as the odom frame does, wherever the wheels' own pose starts.
/**:
  ros__parameters:
    horizon: 5
    model:
      type: planar
    noise:
      # How much each velocity can change in a second, as a variance. These suit a nimble robot.
      process_variance: {vx: 2.0, yaw_rate: 10.0}
    sensors:
      odom:
        topic: odom
        fuse: [vx, yaw_rate]
        # Wheel drivers tend to make their covariances up, and wheels slip in turns.
        use_message_covariance: false
        covariance: [2.5e-3, 0.1]
        standstill: 1.0e-3
        gate: 0.99999
      imu:
        topic: imu
        fuse: [yaw_rate]
        covariance: 4.0e-4  # for messages that have none
        # If the gyro drifts and the wheels do not skid, they can teach it its bias:
        # calibrate: [gyro_bias]
        gate: 0.99999
        # If the IMU's z axis does not point up, give its roll, pitch and yaw on the robot:
        # mounting: {rotation: [3.1415927, 0.0, 0.0]}
