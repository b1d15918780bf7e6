"""Stimuli and plan of the audiovisual study."""

from earmark.settings.section import Section


class AvStimuli(Section):
    """How the sounds and videos are made."""


class AvPlan(Section):
    """The order of trials."""
