"""The pose from the images alone. `Tracker` is its one entrance, and no slot of the window leaves it."""
