"""Draft an inertial model's settings from the survey of a recording."""

from adamhe_ros.robots.inertial.drafting.vehicle import draft_inertial, inertial_suitability

__all__ = ["draft_inertial", "inertial_suitability"]
