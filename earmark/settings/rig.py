"""One booth's devices."""

from earmark.settings.section import Section


class Rig(Section):
    """This booth: sound device, screen, keys, triggers and calibration."""
