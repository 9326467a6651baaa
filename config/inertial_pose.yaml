#
/**:
  ros__parameters:
    horizon: 5
    model:
      type: inertial
    output:
      world_frame: map
    noise:
      accelerometer_noise_density: 0.02
      gyroscope_noise_density: 0.001
      accelerometer_random_walk: 0.003
      gyroscope_random_walk: 2.0e-5
    sensors:
      imu:
        fuse: [ax, ay, az, roll_rate, pitch_rate, yaw_rate]
      pose:
        fuse: [x, "y", z, roll, pitch, yaw]
        covariance: [0.01, 0.01, 0.01, 4.0e-4, 4.0e-4, 4.0e-4]
