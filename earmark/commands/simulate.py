def simulate() -> None:
    """Simulate sessions and EEG files with a planted response."""
    raise NotImplementedError
