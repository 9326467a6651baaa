"""The ROS 2 nodes: they subscribe, publish and declare parameters."""
