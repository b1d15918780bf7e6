def calibrate() -> None:
    """Play a reference sound and store the meter's reading."""
    raise NotImplementedError
