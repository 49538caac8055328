"""Tables as loggers write them: their rows, and what their titles say of names and units."""
