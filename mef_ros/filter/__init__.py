"""The minimum energy filter of Berger and Schnörr, on arrays."""
