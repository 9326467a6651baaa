"""Draft a planar robot's settings from the survey of a recording."""

from adamhe_ros.robots.planar.drafting.robot import draft_planar, planar_suitability

__all__ = ["draft_planar", "planar_suitability"]
