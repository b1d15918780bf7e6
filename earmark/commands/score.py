def score() -> None:
    """Score behaviour, from the journals alone."""
    raise NotImplementedError
