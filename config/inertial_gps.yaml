# A car with an IMU and RTK fixes. x is east, y north and z up from the first fix.
# Made for the recordings of Tim Everett. For a plain receiver, raise the covariance to a few m².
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
      gyroscope_noise_density: [0.003, 0.003, 0.001]  # the road shakes it in roll and pitch
      gyroscope_random_walk: 2.0e-5
      nonholonomic_density: [0.04, 0.03]
    sensors:
      imu:
        fuse: [ax, ay, az, roll_rate, pitch_rate, yaw_rate]
        calibrate: [gyro_scale, mounting_pitch, mounting_yaw]
        standstill: 0.1
      gps:
        fuse: [x, "y", z]
        covariance: 4.0e-4
