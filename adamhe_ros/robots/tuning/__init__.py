"""What a tuning may change on any robot, besides the noises. `tunable.py` gathers it."""
