"""What simulated recordings hold."""

from typing import Annotated

from pydantic import Field

from earmark.settings.section import Section

Gain = Annotated[float, Field(ge=-100, le=100)]
Latency = Annotated[float, Field(ge=0, le=1000)]


class SimulationSettings(Section):
    """What `earmark simulate` puts in the EEG files."""

    seed: int = Field(
        0, ge=0, le=2**32 - 1, description="Another seed gives other noise for the same sessions."
    )
    response: float = Field(
        1.0, ge=0, le=20, description="Scales the planted response; 0 plants nothing."
    )
    latencies_ms: tuple[Latency, ...] | None = Field(
        None,
        min_length=1,
        max_length=10,
        description="The planted peaks, the largest last for bach. If not set, the published ones.",
        examples=[[50, 100, 180]],
    )
    gains: dict[str, Gain] = Field(
        {},
        description="The response's size in each condition (for bach: attended and ignored). "
        "Those not named differ from each other by default.",
        examples=[{"speech": 1.0, "sung": 1.0, "hum": 1.0}],
    )
    noise_uv: float = Field(10.0, ge=0, le=100, description="The RMS of the 1/f noise.")
    rate_hz: int | None = Field(
        None,
        ge=128,
        le=20_000,
        description="The amplifier's rate. If not set, the paper's: 5000 for bach, 500 for av, "
        "and otherwise 2048.",
        examples=[512],
    )
    blinks_per_minute: float = Field(10.0, ge=0, le=60, description="How often listeners blink.")
    bad_channels: int = Field(
        1, ge=0, le=16, description="How many of a cap's channels are noisy. Bach has no cap."
    )
    drift_ppm: float = Field(
        30.0, ge=-500, le=500, description="How much faster the amplifier's clock runs."
    )
    lost_triggers: float = Field(0.02, ge=0, le=1, description="The share of triggers lost.")
    spurious_triggers: float = Field(
        0.02,
        ge=0,
        le=1,
        description="Triggers that were never sent, as a share of those that were.",
    )
    doubled_triggers: float = Field(
        0.01, ge=0, le=1, description="The share of triggers that are recorded twice."
    )
    sound_lag_ms: float = Field(
        0.0,
        ge=0,
        le=100,
        description="How much later the sound comes than the sound card reports. Only a "
        "recorded sound channel can reveal it.",
    )
    late_start_s: float = Field(
        0.0, ge=0, le=3600, description="How much of the session's start is not recorded."
    )
    pause_after_s: float = Field(
        20.0, ge=10, le=86_400, description="The amplifier is paused in silences longer than this."
    )
