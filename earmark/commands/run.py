def run() -> None:
    """Run a session."""
    raise NotImplementedError
