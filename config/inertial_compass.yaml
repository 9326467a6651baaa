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
      gyroscope_noise_density: 0.002
      accelerometer_random_walk: 0.002
      gyroscope_random_walk: 5.0e-5
    sensors:
      imu:
        fuse: [ax, ay, az, roll_rate, pitch_rate, yaw_rate]
      position:
        fuse: [x, "y", z]
        covariance: 0.01
      mag:
        fuse: [yaw]
        covariance: 0.003
