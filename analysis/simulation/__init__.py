"""Simulated recordings with a planted response, made from journals and stimuli alone."""
