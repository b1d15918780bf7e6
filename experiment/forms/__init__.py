"""Forms that a participant fills in once."""
