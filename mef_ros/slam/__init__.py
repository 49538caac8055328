"""Places, loops and saved maps. This wraps the odometer, which knows nothing of it."""
