"""The largest problem that an estimator accepts."""

MAX_HORIZON = 500
MAX_DIMENSION = 200  # states, process noises, inputs or outputs
MAX_UNKNOWNS = 4000  # states + horizon x process noises; the window's matrices are dense
MAX_INEQUALITIES = 200  # general inequalities on one vector
MAX_BOUND_ROWS = 8000  # bounds on one stage x stages
MAX_WINDOW_MEASUREMENTS = 5000  # of one sensor; also the inputs that are kept
MAX_PREDICTION_STEPS = 1000  # of a nonlinear model through one gap
MAX_GROWTH = 1e4  # of an unstable mode across the window, which is shortened to keep to it
