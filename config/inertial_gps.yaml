#
/**:
  ros__parameters:
    horizon: 5
    model:
      type: inertial
      nonholonomic: true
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
      gps:
        fuse: [x, "y", z]
        covariance: [4.0e-4, 4.0e-4, 9.0e-4]
