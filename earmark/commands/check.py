def check() -> None:
    """Check that this booth is ready."""
    raise NotImplementedError
