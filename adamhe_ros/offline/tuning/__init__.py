"""Fit the noise levels to a recording, and compare horizons and methods, without a truth."""
