"""Faults of sensors and settings, and whether each is ridden out, named or silently wrong."""
