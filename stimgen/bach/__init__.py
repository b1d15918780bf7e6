"""The Bach study: attention to one of two instruments."""
