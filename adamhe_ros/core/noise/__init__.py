"""The process noise w and the measurement noise v: covariances, bounds and robust losses."""
