"""What simulated recordings hold."""

from earmark.settings.section import Section


class SimulationSettings(Section):
    """What `earmark simulate` puts in the EEG files."""
