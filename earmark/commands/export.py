def export() -> None:
    """Export a study for other tools and archives."""
    raise NotImplementedError
