"""Cameras, their calibrations, and images as they come: pixel formats, undistortion, masks."""
