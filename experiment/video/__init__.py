"""Showing a prepared video in step with its sound, whose clock is the master."""
