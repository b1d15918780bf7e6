"""From a sung recording to its hummed melody."""
