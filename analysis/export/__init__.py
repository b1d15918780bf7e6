"""Writing a study for other tools and archives."""
