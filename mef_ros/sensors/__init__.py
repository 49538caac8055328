"""What gives metres: one file for each kind of measurement."""
