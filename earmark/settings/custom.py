"""Stimuli and plan of a lab's own study."""

from earmark.settings.section import Section


class CustomStimuli(Section):
    """How the sounds and videos are prepared."""


class CustomPlan(Section):
    """The order of trials."""
