# A hand-held IMU in fast motion, with positions and a magnetometer. y is magnetic north.
# Made for the BROAD recordings of Laidig, Caruso, Cereatti and Seel.
/**:
  ros__parameters:
    horizon: 5
    model:
      type: inertial
    output:
      world_frame: map
    initial:
      variance: {gyro_scale: 1.0e-5}
    noise:
      accelerometer_noise_density: 0.025
      gyroscope_noise_density: 0.004
    sensors:
      imu:
        fuse: [ax, ay, az, roll_rate, pitch_rate, yaw_rate]
        calibrate: [gyro_scale]  # at ten radians a second, a thousandth counts
      position:
        fuse: [x, "y", z]
        covariance: 0.01
        gate: 0.99999
      mag:
        fuse: [yaw]
        covariance: 0.003  # rad², of the heading from one stage's fields
