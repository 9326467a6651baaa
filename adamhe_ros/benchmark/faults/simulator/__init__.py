"""A simulated wheeled robot. It shares no code with the estimator."""
