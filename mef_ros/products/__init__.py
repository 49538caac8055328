"""What users get from an estimate: pictures, clouds, poses in ROS frames, messages. Needs no ROS."""
