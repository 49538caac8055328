"""From images to the filter's observations, and from its unit to metres."""
