"""Reading recordings as cameras and phones make them, and preparing videos for playback."""
