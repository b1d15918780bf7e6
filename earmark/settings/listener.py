"""The simulated listener."""

from earmark.settings.section import Section


class ListenerSettings(Section):
    """How the listeners of `earmark simulate` respond."""
