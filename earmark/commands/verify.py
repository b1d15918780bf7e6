def verify() -> None:
    """Regenerate the stimuli, and check every link from source to result."""
    raise NotImplementedError
