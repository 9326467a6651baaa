"""Stamped messages in, estimates and health out. Shared by the node and the replay."""
