"""The dense map: the search along epipolar lines, and its fusion over time."""
