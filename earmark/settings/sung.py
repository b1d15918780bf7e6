"""Stimuli and plan of the sung-speech study."""

from earmark.settings.section import Section


class SungStimuli(Section):
    """How the sounds are made."""


class SungPlan(Section):
    """The order of trials."""
