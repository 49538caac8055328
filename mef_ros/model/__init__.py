"""The scene as a whole, from the depth maps of a run and their final poses."""
