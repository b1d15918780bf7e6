"""Analysis of the studies of slow cortical responses."""

from earmark.settings.section import Section


class SungAnalysis(Section):
    """From aligned EEG to the figures."""


class AvAnalysis(Section):
    """From aligned EEG to the figures."""


class CustomAnalysis(Section):
    """From aligned EEG to the figures."""
