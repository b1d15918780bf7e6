"""The base that Earmark's three stages share."""

from earmark.errors import EarmarkError, EarmarkWarning

__all__ = ["EarmarkError", "EarmarkWarning"]
