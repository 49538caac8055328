"""Minimum energy filters on arrays: the paper's in dense/; with more past, the window and the chain."""
