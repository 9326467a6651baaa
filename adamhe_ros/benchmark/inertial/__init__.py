"""The inertial model on recordings and on simulated flights."""
