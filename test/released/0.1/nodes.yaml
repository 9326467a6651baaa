# Nodes that run together, and what each then offers. What rclpy gives every node is left out,
# and so is /tf, which needs tf2_ros.
linear:
  tables:
    pairs.csv: [time, x1, x2, true_x1, true_x2]
  nodes:
    mhe_node:
      config: benchmark.yaml
      arguments: -p noise.adaptive:=true -p output.diagnostics_rate:=10
      publishers:
        /diagnostics: diagnostic_msgs/msg/DiagnosticArray
        arrival_covariance_trace: std_msgs/msg/Float64
        covariance: std_msgs/msg/Float64MultiArray
        forgetting_factor: std_msgs/msg/Float64
        state: sensor_msgs/msg/JointState
      services:
        reset: std_srvs/srv/Empty
      subscribers:
        measurement: std_msgs/msg/Float64MultiArray
      diagnostics:
        'mhe_node: estimator': [active_bounds, arrival_covariance_trace, arrival_precision_trace,
          batched_messages, count.ok, estimates, forgetting_factor, process_noise_level.w1, resets,
          safeguard_actions, safeguard_active, solve_time, status]
        'mhe_node: measurement': [invalid, late, missing_channels, normalized_innovation, rate,
          received, rejected, restamped, topic, used]
      parameters: [arrival_cost.constant_forgetting.alpha, arrival_cost.constant_forgetting.beta,
        arrival_cost.constant_trace.eta, arrival_cost.constant_trace.trace, arrival_cost.full_information.max_noises,
        arrival_cost.method, arrival_cost.safeguard, arrival_cost.variable_forgetting.max_trace,
        arrival_cost.variable_forgetting.min_alpha, arrival_cost.variable_forgetting.sigma, bounds.measurement_noise.limit,
        bounds.measurement_noise.lower, bounds.measurement_noise.matrix, bounds.measurement_noise.upper,
        bounds.process_noise.limit, bounds.process_noise.lower, bounds.process_noise.matrix, bounds.process_noise.upper,
        bounds.state.limit, bounds.state.lower, bounds.state.matrix, bounds.state.upper, horizon,
        initial.covariance, initial.state, max_iterations, model.A, model.B, model.C, model.G,
        model.continuous, model.inputs, model.outputs, model.sample_time, model.states, model.type,
        noise.adaptation.ceiling, noise.adaptation.floor, noise.adaptation.forgetting, noise.adaptive,
        output.diagnostics_rate, sensors.measurement.bounds.lower, sensors.measurement.bounds.upper,
        sensors.measurement.columns, sensors.measurement.delay, sensors.measurement.fields, sensors.measurement.fuse,
        sensors.measurement.qos.depth, sensors.measurement.qos.reliability, sensors.measurement.stamp,
        sensors.measurement.timeout, sensors.measurement.topic, sensors.measurement.type, solver,
        stage_period, table.date_order, table.decimal, table.encoding, table.time_column, table.time_unit,
        time.jump_threshold, time.max_delay]
      live_parameters: [noise.measurement_covariance, noise.process_covariance, sensors.measurement.covariance,
        sensors.measurement.gate, sensors.measurement.loss, sensors.measurement.loss_scale, sensors.measurement.relock_after]
    plant_simulator:
      arguments: -p samples:=0 -p rate:=100 -p wait_for_monitor:=true
      publishers:
        measurement: std_msgs/msg/Float64MultiArray
        true_state: sensor_msgs/msg/JointState
      parameters: [example, rate, samples, seed, wait_for_monitor]
    error_monitor:
      arguments: -p file:=pairs.csv
      subscribers:
        /diagnostics: diagnostic_msgs/msg/DiagnosticArray
        state: sensor_msgs/msg/JointState
        true_state: sensor_msgs/msg/JointState
      parameters: [file, period, samples]
planar:
  sensors:
    odom: nav_msgs/msg/Odometry
    imu: sensor_msgs/msg/Imu
  nodes:
    mhe_node:
      config: differential_drive.yaml
      arguments: -p output.world_frame:=map
      publishers:
        /diagnostics: diagnostic_msgs/msg/DiagnosticArray
        arrival_covariance_trace: std_msgs/msg/Float64
        covariance: std_msgs/msg/Float64MultiArray
        forgetting_factor: std_msgs/msg/Float64
        odometry/filtered: nav_msgs/msg/Odometry
        state: sensor_msgs/msg/JointState
      services:
        reset: std_srvs/srv/Empty
      subscribers:
        imu: sensor_msgs/msg/Imu
        initialpose: geometry_msgs/msg/PoseWithCovarianceStamped
        odom: nav_msgs/msg/Odometry
        set_pose: geometry_msgs/msg/PoseWithCovarianceStamped
      diagnostics:
        'mhe_node: estimator': [active_bounds, arrival_covariance_trace, arrival_precision_trace,
          batched_messages, count.ok, estimates, forgetting_factor, process_noise_level.gyro_bias,
          process_noise_level.vx, process_noise_level.x, process_noise_level.y, process_noise_level.yaw,
          process_noise_level.yaw_rate, resets, safeguard_actions, safeguard_active, solve_time,
          status]
        'mhe_node: imu': [delay, invalid, late, missing_channels, normalized_innovation, rate,
          received, rejected, restamped, topic, used]
        'mhe_node: odom': [delay, invalid, late, missing_channels, normalized_innovation, rate,
          received, rejected, restamped, topic, used]
      parameters: [arrival_cost.constant_forgetting.alpha, arrival_cost.constant_forgetting.beta,
        arrival_cost.constant_trace.eta, arrival_cost.constant_trace.trace, arrival_cost.full_information.max_noises,
        arrival_cost.method, arrival_cost.safeguard, arrival_cost.variable_forgetting.max_trace,
        arrival_cost.variable_forgetting.min_alpha, arrival_cost.variable_forgetting.sigma, bounds.acceleration.lower,
        bounds.acceleration.upper, bounds.area.lower, bounds.area.upper, bounds.measurement_noise.limit,
        bounds.measurement_noise.lower, bounds.measurement_noise.matrix, bounds.measurement_noise.upper,
        bounds.process_noise.limit, bounds.process_noise.lower, bounds.process_noise.matrix, bounds.process_noise.upper,
        bounds.speed.lower, bounds.speed.upper, bounds.state.limit, bounds.state.lower, bounds.state.matrix,
        bounds.state.upper, bounds.yaw_acceleration.lower, bounds.yaw_acceleration.upper, bounds.yaw_rate.lower,
        bounds.yaw_rate.upper, datum, horizon, initial.covariance, initial.pose, initial.state,
        initial.variance.gyro_bias, initial.variance.vx, initial.variance.x, initial.variance.y,
        initial.variance.yaw, initial.variance.yaw_rate, max_iterations, model.anchors, model.type,
        noise.adaptation.ceiling, noise.adaptation.floor, noise.adaptation.forgetting, noise.adaptive,
        output.base_frame, output.diagnostics_rate, output.odom_frame, output.publish_tf, output.rate,
        output.world_frame, sensors.imu.anchor, sensors.imu.anchor_columns, sensors.imu.anchor_fields,
        sensors.imu.bounds.lower, sensors.imu.bounds.upper, sensors.imu.calibrate, sensors.imu.columns,
        sensors.imu.delay, sensors.imu.fields, sensors.imu.fuse, sensors.imu.mounting.position,
        sensors.imu.mounting.rotation, sensors.imu.qos.depth, sensors.imu.qos.reliability, sensors.imu.relative,
        sensors.imu.stamp, sensors.imu.standstill, sensors.imu.timeout, sensors.imu.topic, sensors.imu.type,
        sensors.odom.anchor, sensors.odom.anchor_columns, sensors.odom.anchor_fields, sensors.odom.bounds.lower,
        sensors.odom.bounds.upper, sensors.odom.calibrate, sensors.odom.columns, sensors.odom.delay,
        sensors.odom.fields, sensors.odom.fuse, sensors.odom.mounting.position, sensors.odom.mounting.rotation,
        sensors.odom.qos.depth, sensors.odom.qos.reliability, sensors.odom.relative, sensors.odom.stamp,
        sensors.odom.standstill, sensors.odom.timeout, sensors.odom.topic, sensors.odom.type,
        solver, stage_period, table.date_order, table.decimal, table.encoding, table.time_column,
        table.time_unit, time.jump_threshold, time.max_delay]
      live_parameters: [noise.measurement_covariance, noise.process_covariance, noise.process_variance.gyro_bias,
        noise.process_variance.vx, noise.process_variance.x, noise.process_variance.y, noise.process_variance.yaw,
        noise.process_variance.yaw_rate, sensors.imu.covariance, sensors.imu.gate, sensors.imu.loss,
        sensors.imu.loss_scale, sensors.imu.relock_after, sensors.imu.use_message_covariance,
        sensors.odom.covariance, sensors.odom.gate, sensors.odom.loss, sensors.odom.loss_scale,
        sensors.odom.relock_after, sensors.odom.use_message_covariance]
custom:
  nodes:
    mhe_node:
      config: heater.yaml
      arguments: -p use_sim_time:=true
      publishers:
        /diagnostics: diagnostic_msgs/msg/DiagnosticArray
        arrival_covariance_trace: std_msgs/msg/Float64
        covariance: std_msgs/msg/Float64MultiArray
        forgetting_factor: std_msgs/msg/Float64
        state: sensor_msgs/msg/JointState
      services:
        reset: std_srvs/srv/Empty
      subscribers:
        /clock: rosgraph_msgs/msg/Clock
        input: std_msgs/msg/Float64MultiArray
        measurement: std_msgs/msg/Float64MultiArray
      diagnostics:
        'mhe_node: estimator': [active_bounds, arrival_covariance_trace, arrival_precision_trace,
          batched_messages, estimates, forgetting_factor, process_noise_level.heater_1, process_noise_level.heater_2,
          process_noise_level.sensor_1, process_noise_level.sensor_2, process_noise_level.transfer,
          resets, safeguard_actions, safeguard_active, solve_time, status]
        'mhe_node: input': [invalid, late, missing_channels, received, rejected, restamped, topic,
          used]
        'mhe_node: measurement': [invalid, late, missing_channels, received, rejected, restamped,
          topic, used]
      parameters: [arrival_cost.constant_forgetting.alpha, arrival_cost.constant_forgetting.beta,
        arrival_cost.constant_trace.eta, arrival_cost.constant_trace.trace, arrival_cost.full_information.max_noises,
        arrival_cost.method, arrival_cost.safeguard, arrival_cost.variable_forgetting.max_trace,
        arrival_cost.variable_forgetting.min_alpha, arrival_cost.variable_forgetting.sigma, bounds.measurement_noise.limit,
        bounds.measurement_noise.lower, bounds.measurement_noise.matrix, bounds.measurement_noise.upper,
        bounds.process_noise.limit, bounds.process_noise.lower, bounds.process_noise.matrix, bounds.process_noise.upper,
        bounds.state.limit, bounds.state.lower, bounds.state.matrix, bounds.state.upper, horizon,
        initial.covariance, initial.state, input.columns, input.delay, input.fields, input.qos.depth,
        input.qos.reliability, input.stamp, input.topic, input.type, max_iterations, model.sample_time,
        model.type, noise.adaptation.ceiling, noise.adaptation.floor, noise.adaptation.forgetting,
        noise.adaptive, output.diagnostics_rate, sensors.measurement.bounds.lower, sensors.measurement.bounds.upper,
        sensors.measurement.columns, sensors.measurement.delay, sensors.measurement.fields, sensors.measurement.fuse,
        sensors.measurement.qos.depth, sensors.measurement.qos.reliability, sensors.measurement.stamp,
        sensors.measurement.timeout, sensors.measurement.topic, sensors.measurement.type, solver,
        stage_period, table.date_order, table.decimal, table.encoding, table.time_column, table.time_unit,
        time.jump_threshold, time.max_delay]
      live_parameters: [noise.measurement_covariance, noise.process_covariance, sensors.measurement.covariance,
        sensors.measurement.gate, sensors.measurement.loss, sensors.measurement.loss_scale, sensors.measurement.relock_after]
