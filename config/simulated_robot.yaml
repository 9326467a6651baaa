# The robot of `adamhe simulate robot`, with what that command says of its sensors.
/**:
  ros__parameters:
    horizon: 5
    model:
      type: planar
    datum: [48.0, 11.0]
    output:
      world_frame: map
      publish_odom_tf: true
    sensors:
      odom:
        fuse: [vx, yaw_rate]
        calibrate: [wheel_scale]
        # Wheels slip in turns, so their yaw rate counts for much less than the gyro's.
        use_message_covariance: false
        covariance: [1.0e-3, 1.0e-2]
      imu:
        fuse: [yaw_rate]
        calibrate: [gyro_bias]
        mounting: {rotation: [3.1415927, 0.0, 0.0]}
      fix:
        fuse: [x, "y"]
        use_message_covariance: false
        covariance: 2.5e-3
        delay: 0.2
        mounting: {position: [-0.3, 0.0, 0.6]}
