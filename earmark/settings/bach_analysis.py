"""Analysis of the Bach study."""

from earmark.settings.section import Section


class BachAnalysis(Section):
    """From aligned EEG to the figures."""
