# The interface between LinearModel or PlanarModel and the estimator is internal, and left out.
ArrivalCost:
  arguments: ''
  methods:
    update: self, prior, slide
    window_length: self, horizon, noises
  inherited:
    can_diverge: 'True'
    estimates_mean: 'False'
  abstract: [update]
Bounds:
  arguments: lower=None, upper=None, matrix=None, limit=None
  fields: [lower, upper, matrix, limit]
ConfigurationError:
  base: ValueError
Estimate:
  arguments: time, state, covariance, status, detail, arrival_covariance, forgetting_factor, safeguard_active,
    active_bounds, process_noise_level
  fields: [time, state, covariance, status, detail, arrival_covariance, forgetting_factor, safeguard_active,
    active_bounds, process_noise_level]
Estimator:
  arguments: model, *, process_covariance, measurement_covariance=None, initial_state=0.0, initial_covariance=1.0,
    horizon=10, arrival_cost='moment_matching', safeguard=True, state_bounds=None, process_noise_bounds=None,
    measurement_noise_bounds=None, noise_adaptation=None, solver='auto', stage_period=0.0, max_iterations=10
  methods:
    add: self, sensor, time, values, *, covariance=None, context=None, compare=True
    estimate: self, *, defer=False
    finish: self
    predict: self, time
    reset: self
    set_input: self, time, u
    set_process_covariance: self, covariance
    set_sensor: self, name, outputs, covariance, *, loss='none', loss_scale=None, gate=1.0, relock_after=10,
      bounds=None, **options
    set_state: self, state, covariance
    smoothed: self
    update: self, y, u=None, *, time=None
  instance: Estimator(LinearModel([[1]], [[1]]), process_covariance=1)
  attributes: [model, state_names, window_duration]
Innovation:
  arguments: outcome, detail='', missing=0, channels=0, residual=None, squared_distance=0.0, log_determinant=0.0,
    weight=1.0, relocked=False
  fields: [outcome, detail, missing, channels, residual, squared_distance, log_determinant, weight,
    relocked]
LinearModel:
  arguments: A, C, *, G=None, B=None, states=None, inputs=None, outputs=None, sample_time=None,
    continuous=False
  instance: LinearModel([[1]], [[1]])
  attributes: [A, B, C, G, angles, inputs, is_continuous, is_linear, noises, outputs, sample_time,
    states]
Model:
  arguments: ''
  methods:
    derivative: self, x, u, p
    measure: self, x, u, p
    step: self, x, u, p
  inherited:
    angles: ()
    inputs: ()
    integration_step: None
    outputs: ()
    parameters: '{}'
    sample_time: None
    states: ()
  abstract: []
NoiseAdaptation:
  arguments: forgetting=0.98, floor=0.01, ceiling=100.0
  fields: [forgetting, floor, ceiling]
Parameter:
  arguments: value, variance=0.0, lower=-inf, upper=inf, drift=0.0
  fields: [value, variance, lower, upper, drift]
PlanarModel:
  arguments: '*, holonomic=False, calibrate=(), anchors=4, variances=None, drifts=None'
  instance: PlanarModel()
  attributes: [angles, inputs, is_continuous, is_linear, noises, outputs, sample_time, states]
Prior:
  arguments: state, covariance, forgetting_factor=1.0
  fields: [state, covariance, forgetting_factor]
Slide:
  methods:
    filtered_prediction: self
    kalman: self, prior
  attributes: [moment_matched, residual, smoothed_state]
Trajectory:
  arguments: times, states, process_noises, measurement_noises
  fields: [times, states, process_noises, measurement_noises]
build_estimator:
  arguments: parameters
load_parameters:
  arguments: path, node=None
