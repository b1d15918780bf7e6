"""Opening a recording in whichever format it is."""

from pathlib import Path

from analysis.recordings import brainvision
from analysis.recordings.recording import Recording
from earmark.errors import EarmarkError
from earmark.settings.recording import RecordingSettings
from earmark.text import require_file

SUFFIXES = (".bdf", ".vhdr", ".cnt", ".edf", ".set", ".fif", ".fif.gz", ".xdf")


def format_suffix(path: Path) -> str | None:
    return next((suffix for suffix in SUFFIXES if path.name.lower().endswith(suffix)), None)


def open_recording(path: Path, settings: RecordingSettings) -> Recording:
    """Read a file's header. Each format's libraries are loaded only when it is met."""
    require_file(path)
    suffix = format_suffix(path)
    if suffix is None:
        raise EarmarkError(
            "this is not a kind of recording that can be read",
            f"Name a file that ends in one of {', '.join(SUFFIXES)}",
            path,
        )
    if suffix == ".vhdr":
        return brainvision.BrainVisionRecording(path)
    if suffix in (".bdf", ".edf"):
        from analysis.recordings.edf import EdfRecording

        return EdfRecording(path)
    if suffix == ".xdf":
        from analysis.recordings.xdf import XdfRecording

        return XdfRecording(path, settings.xdf_stream)
    from analysis.recordings import through_mne

    if suffix == ".cnt":
        return through_mne.open_cnt(path, settings.cnt_bits)
    return through_mne.open_eeglab(path) if suffix == ".set" else through_mne.open_fif(path)


def companions(path: Path) -> list[Path]:
    """List the other files that a recording is made of."""
    suffix = format_suffix(path)
    if suffix == ".vhdr":
        return list(brainvision.companions(path))
    if suffix not in (".set", ".fif", ".fif.gz"):
        return []
    from analysis.recordings import through_mne

    if suffix == ".set":
        return through_mne.eeglab_companions(path)
    return through_mne.open_fif(path).parts[1:]
