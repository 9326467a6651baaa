"""A body in space with no IMU, whose velocities wander. It starts as an inertial one does."""
