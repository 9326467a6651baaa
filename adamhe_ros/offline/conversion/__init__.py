"""From robot_localization's parameter files to one of ours."""

from adamhe_ros.offline.conversion.convert import convert

__all__ = ["convert"]
