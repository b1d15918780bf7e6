def analyze() -> None:
    """Take the recordings to the report."""
    raise NotImplementedError
