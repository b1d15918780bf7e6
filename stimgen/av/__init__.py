"""Two talkers at once, with a crosshair or a video (Fu and Chen)."""
