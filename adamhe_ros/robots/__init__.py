"""Kinds of robot, one folder each, and beside them what they share."""
