"""Behaviour, from journals or from other software's tables."""
