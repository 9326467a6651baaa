"""A short window as one dense problem in its first state and its noises."""
