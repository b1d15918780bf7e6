"""Stimuli and plan of a lab's own study."""

from typing import Any, Literal

from pydantic import Field, field_validator

from earmark.settings.section import Section
from earmark.settings.video import VideoFormat


class CustomStimuli(Section):
    """How the sounds and videos that sources/trials.csv names are prepared."""

    rate_hz: int | None = Field(
        None,
        ge=8000,
        le=192000,
        examples=[48000],
        description="The sample rate of the study. Unset, it is the highest among the sounds.",
    )
    level_dbfs: float | None = Field(
        None,
        ge=-80,
        le=-3,
        examples=[-26.0],
        description="Bring every sound to this RMS. Unset, the sounds keep their own levels.",
    )
    gain_db: float = Field(0.0, ge=-60, le=40, description="A further gain for all sounds alike.")
    fade_s: float = Field(0.0, ge=0, le=10, description="A fade at each end of every sound.")
    mono: bool = Field(False, description="Mix the channels of every sound down to one.")
    video: VideoFormat = VideoFormat()


class CustomPlan(Section):
    """The order of trials. With no rule set, everybody gets the table's order."""

    shuffle: bool = Field(False, description="Shuffle the trials within each block.")
    block_order: Literal["as_listed", "shuffled", "counterbalanced"] = Field(
        "as_listed",
        description="counterbalanced: over listeners, each block takes each place and follows "
        "each other equally often. Blocks of training trials keep their places.",
    )
    no_repeat: list[str] = Field(
        [],
        max_length=8,
        description='Columns in which two trials in a row must differ, such as ["sound"].',
    )
    no_repeat_across_blocks: bool = Field(
        True, description="no_repeat also binds a block's first trial to the one before it."
    )
    counterbalance: str | None = Field(
        None,
        min_length=1,
        examples=["condition"],
        description="A column whose values rotate over items and listeners in a Latin square: the "
        "table lists each item with every value, and a listener gets each item with one.",
    )

    @field_validator("no_repeat", mode="before")
    @classmethod
    def _one_or_several(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given
