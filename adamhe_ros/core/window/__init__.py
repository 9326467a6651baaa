"""Solving one window: its data, its least-squares problem, the solution and the slide."""
