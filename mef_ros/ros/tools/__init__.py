"""What runs beside the node: the player, the demo, the relay, and the plans of the launch files."""
