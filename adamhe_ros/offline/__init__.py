"""Recorded data without ROS: read, replay, report and tune."""
