"""The pose, and all state that it depends on. Others know of it only the immutable values in outputs.py."""
