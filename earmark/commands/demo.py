def demo() -> None:
    """Run every stage on generated material and simulated listeners."""
    raise NotImplementedError
