"""How a session runs."""

from earmark.settings.section import Section


class SessionSettings(Section):
    """How a session runs."""
