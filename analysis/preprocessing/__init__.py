"""From aligned trials to clean EEG: pure functions on (time, channel) arrays."""
