"""Finding, reading and aligning recordings."""

from earmark.settings.section import Section


class RecordingSettings(Section):
    """Finding, reading and aligning the EEG files."""
