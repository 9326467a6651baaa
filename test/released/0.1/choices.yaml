# The names that a key takes, and the files of every_key/ in which to try them.
solver:
  models: [linear, planar, custom]
  values: [auto, daqp, osqp]
arrival_cost.method:
  models: [linear, planar, custom]
  values: [moment_matching, variable_forgetting, constant_trace, constant_forgetting, state_dependent_forgetting,
    kalman, kalman_smoothed, fixed, full_information]
sensors.main.stamp:
  models: [linear, planar, custom]
  values: [header, receipt]
sensors.main.qos.reliability:
  models: [linear, planar, custom]
  values: [auto, best_effort, reliable]
sensors.main.loss:
  models: [linear, planar, custom]
  values: [none, huber, cauchy]
input.stamp:
  models: [linear, custom]
  values: [header, receipt]
input.qos.reliability:
  models: [linear, custom]
  values: [auto, best_effort, reliable]
