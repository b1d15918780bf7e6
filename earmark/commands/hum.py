def hum() -> None:
    """Turn one sung file into a hummed one."""
    raise NotImplementedError
