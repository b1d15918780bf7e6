"""How videos are prepared, and how a booth shows them."""

from typing import Literal

from pydantic import Field

from earmark.settings.section import Section

Corner = Literal["none", "top_left", "top_right", "bottom_left", "bottom_right"]


class VideoFormat(Section):
    """Each video is prepared once: upright, at a constant frame rate, in step with its sound."""

    fps: float | None = Field(
        None,
        ge=1,
        le=120,
        examples=[30.0],
        description="Ours: frames per second of every video. Unset, each keeps its usual rate.",
    )
    max_side_px: int = Field(
        1280, ge=16, le=3840, description="Ours: a picture with a longer side is scaled down."
    )
    crf: int = Field(
        18, ge=1, le=40, description="Ours: H.264 rate factor; lower is finer and larger."
    )


class VideoDisplay(Section):
    """How videos appear on the participant's screen."""

    size: float = Field(
        0.6,
        gt=0,
        le=1,
        description="The share of the screen's height that a video fills (or of its width, if "
        "that is reached first).",
    )
    photodiode: Corner = Field(
        "none", description="The corner in which a patch flashes for a photodiode."
    )
    photodiode_px: int = Field(60, ge=4, le=1000, description="The side of the patch.")
    flash_s: float = Field(0.1, gt=0, le=1, description="How long the patch stays white.")
    flash_every_s: float = Field(
        2.0,
        ge=0,
        le=3600,
        description="The patch flashes as the sound starts and then this often; 0 for only once.",
    )
