"""A vehicle in three dimensions, driven by an IMU."""
