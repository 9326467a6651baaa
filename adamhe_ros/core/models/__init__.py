"""Models: how the state moves, and what a sensor sees of it."""
