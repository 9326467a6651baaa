#
/**:
  ros__parameters:
    horizon: 5
    model:
      type: inertial
      anchors: 5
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
      range:
        fuse: [range]
        anchor_columns: [anchor_x, anchor_y, anchor_z]
        mounting:
          position: [0.054, -0.059, -0.021]
        covariance: 0.01
        calibrate: [range_offset, anchor_offsets]
        loss: cauchy
