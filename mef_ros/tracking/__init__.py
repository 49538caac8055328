"""Runs the filter on a stream of frames: what to measure, against which frame, and in which unit."""
