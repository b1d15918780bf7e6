"""Stimuli and plan of the Bach study."""

from earmark.settings.section import Section


class BachStimuli(Section):
    """How the sounds are made."""


class BachPlan(Section):
    """The order of trials."""
