"""A robot's messages and its tf tree as the odometer's input, for the node and bags alike. Needs no ROS."""
