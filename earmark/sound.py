"""Sound files in and out."""

import re
from pathlib import Path

import numpy as np
import soundfile
from numpy.typing import NDArray

from earmark.errors import EarmarkError
from earmark.files import whole_file
from earmark.text import require_file

SOUND_SUFFIXES = (".wav", ".flac", ".mp3", ".ogg", ".aiff", ".aif")
MAX_SOUND_SECONDS = 2 * 3600
_BLOCK_FRAMES = 1 << 18
_EXPORT_AGAIN = "Copy it again, or export it as WAV, FLAC, MP3, OGG or AIFF"


def open_sound(path: Path) -> soundfile.SoundFile:
    """Open a sound file after checking that it is one, is whole and is within the limit."""
    require_file(path)
    try:
        sound = soundfile.SoundFile(path)
    except soundfile.LibsndfileError as error:
        cause = f"this is not a readable sound file ({error.error_string.rstrip('.')})"
        raise EarmarkError(cause, _EXPORT_AGAIN, path) from None
    try:
        _check_length(sound, path)
    except EarmarkError:
        sound.close()
        raise
    return sound


def _check_length(sound: soundfile.SoundFile, path: Path) -> None:
    # libsndfile shortens a cut-off file without a word, except in its log.
    promised = re.search(r"^\s*(?:data|SSND) : (\d+) \(should be (\d+)\)", sound.extra_info, re.M)
    # Programs that stream a WAV file put the largest size there in place of the real one.
    short = promised and int(promised[2]) + 1 < int(promised[1]) < 0x7FFFF000
    if short or sound.frames >= 2**62 or re.search("lacks an end-of-stream", sound.extra_info):
        raise EarmarkError("the file is cut off before its end", _EXPORT_AGAIN, path)
    if sound.frames == 0:
        raise EarmarkError("the file holds no samples", _EXPORT_AGAIN, path)
    if sound.frames > MAX_SOUND_SECONDS * sound.samplerate:
        raise EarmarkError(
            f"the sound is longer than the limit of {MAX_SOUND_SECONDS // 60} minutes",
            "Cut it into shorter files",
            path,
        )


def read_sound(path: Path, *, mono: bool = True) -> tuple[NDArray[np.float32], int]:
    """Return samples and their rate: shape (time,) if `mono`, else (time, channel).

    Mono is the mean of the channels. Single precision holds 24-bit samples exactly.
    """
    with open_sound(path) as sound:
        samples = np.empty((sound.frames,) if mono else (sound.frames, sound.channels), np.float32)
        filled = 0
        try:
            while len(block := sound.read(_BLOCK_FRAMES, dtype="float32", always_2d=True)):
                samples[filled : filled + len(block)] = block.mean(axis=1) if mono else block
                filled += len(block)
        except soundfile.LibsndfileError:
            filled = 0
        # The length of an MP3 file is only an estimate until it has been decoded.
        if filled < (0.95 if sound.format == "MP3" else 1) * sound.frames:
            raise EarmarkError("the file is cut off or damaged", _EXPORT_AGAIN, path)
        samples = samples[:filled]
        if not np.isfinite(samples).all():
            raise EarmarkError("some samples are not numbers", _EXPORT_AGAIN, path)
        return samples, sound.samplerate


def write_sound(path: Path, samples: NDArray[np.floating], rate: int) -> None:
    """Write 24-bit sound whole, refusing samples that would clip.

    Floating-point WAV is no choice: its header holds the time of writing, so no two are equal.
    """
    if not (highest := peak(samples)) <= 1:
        raise EarmarkError(f"the peak, {highest:.3f}, is past full scale", "Lower the level", path)
    with whole_file(path) as scratch:
        try:
            soundfile.write(scratch, samples, rate, subtype="PCM_24")
        except soundfile.LibsndfileError as error:
            raise EarmarkError(
                f"the file cannot be written ({error.error_string.rstrip('.')})",
                "Check that the disk has room and the folder is not read-only",
                path,
            ) from None


def peak(samples: NDArray[np.floating]) -> float:
    return float(max(samples.max(initial=0), -samples.min(initial=0)))


def rms(samples: NDArray[np.floating]) -> float:
    """Return the root mean square of all samples, summed in double precision."""
    flat = samples.reshape(-1)
    blocks = (flat[start : start + _BLOCK_FRAMES] for start in range(0, flat.size, _BLOCK_FRAMES))
    energy = sum(float(np.square(block, dtype=np.float64).sum()) for block in blocks)
    return float(np.sqrt(energy / max(flat.size, 1)))
