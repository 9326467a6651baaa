# For each file of config/: a row of input to repeat every `step` seconds, and the columns of
# the estimates.csv that it gives.
beacons_indoor.yaml:
  step: 0.1
  row:
    speed: 0.01
    yaw_rate: 0.01
    range: 2.77
    anchor_x: 0.0
    anchor_y: 0.0
  columns: [time, x, y, yaw, vx, yaw_rate, wheel_scale, yaw_rate_scale, pivot_offset, range_scale,
    range_offset, anchor_offset_1, anchor_offset_2, anchor_offset_3, anchor_offset_4, x_std, y_std,
    yaw_std, vx_std, yaw_rate_std, wheel_scale_std, yaw_rate_scale_std, pivot_offset_std, range_scale_std,
    range_offset_std, anchor_offset_1_std, anchor_offset_2_std, anchor_offset_3_std, anchor_offset_4_std,
    status, arrival_covariance_trace, forgetting_factor, active_bounds]
beacons_outdoor.yaml:
  step: 0.1
  row:
    speed: 0.1
    yaw_rate: 0.01
    range: 56.8
    anchor_x: 0.0
    anchor_y: 0.0
  columns: [time, x, y, yaw, vx, yaw_rate, gyro_bias, wheel_scale, yaw_rate_scale, pivot_offset,
    range_scale, range_offset, x_std, y_std, yaw_std, vx_std, yaw_rate_std, gyro_bias_std, wheel_scale_std,
    yaw_rate_scale_std, pivot_offset_std, range_scale_std, range_offset_std, status, arrival_covariance_trace,
    forgetting_factor, active_bounds]
benchmark.yaml:
  step: 1.0
  row:
    y: -1.0
  columns: [time, x1, x2, x1_std, x2_std, status, arrival_covariance_trace, forgetting_factor,
    active_bounds]
differential_drive.yaml:
  step: 0.05
  row:
    vx: 0.5
    yaw_rate: 0.2
    imu_yaw_rate: 0.2
  columns: [time, x, y, yaw, vx, yaw_rate, gyro_bias, x_std, y_std, yaw_std, vx_std, yaw_rate_std,
    gyro_bias_std, status, arrival_covariance_trace, forgetting_factor, active_bounds]
heater.yaml:
  step: 3.0
  row:
    Heater 1: 10.0
    Heater 2: 0.0
    Temperature 1: 23.5
    Temperature 2: 23.0
  columns: [time, heater_1, heater_2, sensor_1, sensor_2, transfer, gain_1, gain_2, lag, ambient,
    heater_1_std, heater_2_std, sensor_1_std, sensor_2_std, transfer_std, gain_1_std, gain_2_std,
    lag_std, ambient_std, status, arrival_covariance_trace, forgetting_factor, active_bounds]
husky.yaml:
  step: 0.1
  row:
    vx: 0.5
    yaw: 0.3
  columns: [time, x, y, yaw, vx, yaw_rate, x_std, y_std, yaw_std, vx_std, yaw_rate_std, status,
    arrival_covariance_trace, forgetting_factor, active_bounds]
husky_gps.yaml:
  step: 0.1
  row:
    vx: 0.01
    yaw_rate: 0.0
    latitude: 48.0
    longitude: 11.0
  columns: [time, x, y, yaw, vx, yaw_rate, gyro_bias, x_std, y_std, yaw_std, vx_std, yaw_rate_std,
    gyro_bias_std, status, arrival_covariance_trace, forgetting_factor, active_bounds]
jackal.yaml:
  step: 0.05
  row:
    vx: 0.5
    yaw: 0.3
    yaw_rate: 0.0
  columns: [time, x, y, yaw, vx, yaw_rate, x_std, y_std, yaw_std, vx_std, yaw_rate_std, status,
    arrival_covariance_trace, forgetting_factor, active_bounds]
reactor.yaml:
  step: 0.1
  row:
    y: 4.0
  columns: [time, p_a, p_b, p_a_std, p_b_std, status, arrival_covariance_trace, forgetting_factor,
    active_bounds]
