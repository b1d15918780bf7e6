"""pYIN from a waveform to a pitch track, by our kernels or by librosa."""

import math
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike, NDArray

from earmark.compiled import in_threads
from earmark.errors import EarmarkError, suggest, warn
from earmark.settings.section import choices
from earmark.settings.sung import Engine, PitchModel
from stimgen.pitch.candidates import Candidates, Grid, find_candidates, trough_prior
from stimgen.pitch.difference import autocorrelations, normalise_differences, samples_needed
from stimgen.pitch.samples import checked_waveform, padded_block
from stimgen.pitch.viterbi import decode, triangular_transitions

MAX_FRAME_LENGTH = 65_536
_BLOCK_FRAMES = 256

Track = tuple[NDArray[np.float64], NDArray[np.bool_], NDArray[np.float64]]


def pyin(
    y: ArrayLike,
    *,
    sr: float,
    fmin: float,
    fmax: float,
    frame_length: int = 2048,
    hop_length: int | None = None,
    engine: Engine = "earmark",
) -> Track:
    """Track the pitch of one voice by pYIN (Mauch and Dixon, 2014), as `librosa.pyin` does.

    Parameters
    ----------
    y : array, shape (time,)
        Floating-point samples.
    sr : float
        Their rate in Hz.
    fmin, fmax : float
        The range of the pitch in Hz.
    frame_length, hop_length : int
        In samples. The hop is by default a quarter of the frame.
    engine : "earmark" or "librosa"
        Whose code runs the model.

    Returns
    -------
    f0, voiced, probability : arrays, shape (1 + time // hop_length,)
        The pitch in Hz (NaN where unvoiced), the voicing, and the chance that the frame is
        voiced. Frame t is centred on sample `t * hop_length`.

    Examples
    --------
    >>> tone = np.sin(2 * np.pi * 220 * np.arange(22050) / 22050)
    >>> f0, voiced, probability = pyin(tone, sr=22050, fmin=55, fmax=880)
    >>> round(np.nanmedian(f0))
    220
    """
    samples = checked_waveform(y, sr)
    if engine not in choices(Engine):
        raise EarmarkError(f"'{engine}' is not an engine", suggest(str(engine), choices(Engine)))
    _check_length("frame_length", frame_length, 4)
    hop = frame_length // 4 if hop_length is None else hop_length
    _check_length("hop_length", hop, 1)
    _check_range(sr, fmin, fmax, frame_length)
    return track_pitch(samples, sr, (fmin, fmax), int(frame_length), int(hop), PitchModel(), engine)


def track_pitch(
    samples: NDArray[np.floating],
    rate: float,
    range_hz: tuple[float, float],
    frame_length: int,
    hop: int,
    model: PitchModel,
    engine: Engine,
) -> Track:
    """Do the work of `pyin` on arguments that have been checked, with any model."""
    fmin, fmax = map(float, range_hz)
    if rate / fmin >= frame_length // 2:
        warn(
            f"fewer than two periods of {fmin:g} Hz fit in a frame, so low notes suffer",
            f"Raise the frame's length to {2 * int(rate / fmin) + 2} samples",
        )
    run = _by_librosa if engine == "librosa" else _by_kernels
    return run(samples, float(rate), fmin, fmax, frame_length, hop, model)


def _check_length(name: str, samples: int, least: int) -> None:
    if not (isinstance(samples, Integral) and least <= samples <= MAX_FRAME_LENGTH):
        raise EarmarkError(
            f"{name} is {samples!r}", f"Give a whole number from {least} to {MAX_FRAME_LENGTH}"
        )


def _check_range(rate: float, fmin: float, fmax: float, frame_length: int) -> None:
    if not 0 < fmin < fmax <= rate / 2:
        raise EarmarkError(
            f"the pitch cannot range from {fmin:g} to {fmax:g} Hz",
            f"Give 0 < fmin < fmax <= {rate / 2:g}, which is half of sr",
        )
    if rate / fmin >= frame_length - 1:
        raise EarmarkError(
            f"a period of {fmin:g} Hz does not fit in a frame of {frame_length} samples",
            f"Raise frame_length to {rate // fmin + 2:.0f}, or fmin above "
            f"{math.ceil(100 * rate / (frame_length - 1)) / 100:g}",
        )


def _by_kernels(
    samples: NDArray[np.floating],
    rate: float,
    fmin: float,
    fmax: float,
    frame_length: int,
    hop: int,
    model: PitchModel,
) -> Track:
    per_octave = 12 * model.bins_per_semitone
    bins = math.floor(per_octave * math.log2(fmax / fmin)) + 1
    grid = Grid(rate, fmin, per_octave, bins, math.floor(rate / fmax), math.ceil(rate / fmin))
    prior = trough_prior(model, grid.max_period)
    frames = 1 + (len(samples) - frame_length % 2) // hop

    def candidates_from(first: int) -> Candidates:
        count = min(_BLOCK_FRAMES, frames - first)
        length = samples_needed(count, frame_length, hop, grid.max_period)
        block = padded_block(samples, first * hop - frame_length // 2, length)
        rows = autocorrelations(block, count, frame_length, hop, grid.max_period)
        normalise_differences(rows, block, hop)
        return find_candidates(rows, grid, prior)

    # librosa spreads the semitones that a frame allows over both directions.
    reach = round(model.max_octaves_per_s * 12 * hop / rate) * model.bins_per_semitone // 2
    pitch, voiced, probability = decode(
        in_threads(candidates_from, range(0, frames, _BLOCK_FRAMES)),
        triangular_transitions(bins, reach, model.switch_probability),
    )
    return np.where(voiced, grid.frequencies()[pitch], np.nan), voiced, probability


def _by_librosa(
    samples: NDArray[np.floating],
    rate: float,
    fmin: float,
    fmax: float,
    frame_length: int,
    hop: int,
    model: PitchModel,
) -> Track:
    import librosa

    try:
        return librosa.pyin(
            samples,
            sr=rate,
            fmin=fmin,
            fmax=fmax,
            frame_length=frame_length,
            hop_length=hop,
            n_thresholds=model.thresholds,
            beta_parameters=(model.beta_a, model.beta_b),
            boltzmann_parameter=model.boltzmann,
            resolution=1 / model.bins_per_semitone,
            max_transition_rate=model.max_octaves_per_s,
            switch_prob=model.switch_probability,
            no_trough_prob=model.no_trough_probability,
        )
    except librosa.ParameterError as error:
        raise EarmarkError(
            f"librosa refuses these settings ({error})", "Shorten the hop, or widen the pitch range"
        ) from None
