"""Placing the journal's trials in the recordings."""
