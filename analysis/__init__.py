"""From EEG recordings to temporal response functions and reports."""

import lazy_loader

# The public names are those in __init__.pyi; each is imported when first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
