"""The files that a replay writes, and how they are put in place."""
