def decompose() -> None:
    """Decompose evoked responses or TRFs into shared components."""
    raise NotImplementedError
