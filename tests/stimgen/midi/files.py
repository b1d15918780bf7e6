"""MIDI files and a SoundFont for tests, written by mido or byte by byte."""

import io
import struct

import mido
import numpy as np


def raw_file(*bodies, kind=1, division=96, between=b""):
    header = b"MThd" + struct.pack(">IHHh", 6, kind, len(bodies), division)
    return header + b"".join(between + b"MTrk" + struct.pack(">I", len(b)) + b for b in bodies)


def as_type_0(path, one_channel=False):
    """Return a file's bytes with all tracks merged."""
    original = mido.MidiFile(path)
    track = mido.merge_tracks(original.tracks)
    for message in track:
        if one_channel and hasattr(message, "channel"):
            message.channel = 0
    buffer = io.BytesIO()
    mido.MidiFile(type=0, ticks_per_beat=original.ticks_per_beat, tracks=[track]).save(file=buffer)
    return buffer.getvalue()


def strokes(notes):
    return sorted((round(note.onset, 6), note.pitch) for note in notes)


def sine_soundfont(lowest=0):
    """Return a SoundFont whose only program, the first, is a looped sine of 440 Hz at A4."""
    samples = (32000 * np.sin(2 * np.pi * np.arange(400) / 100)).astype("<i2").tobytes()
    key_range, loop, sample, instrument = 43, 54, 53, 41
    zone = (key_range, lowest | 127 << 8, loop, 1, sample, 0)
    presets = {
        b"phdr": struct.pack("<" + "20sHHH12x" * 2, b"Sine", 0, 0, 0, b"EOP", 0, 0, 1),
        b"pbag": struct.pack("<4H", 0, 0, 1, 0),
        b"pmod": bytes(10),
        b"pgen": struct.pack("<4H", instrument, 0, 0, 0),
        b"inst": struct.pack("<20sH20sH", b"Sine", 0, b"EOI", 1),
        b"ibag": struct.pack("<4H", 0, 0, 3, 0),
        b"imod": bytes(10),
        b"igen": struct.pack("<8H", *zone, 0, 0),
        b"shdr": struct.pack("<20s5IBbHH46x", b"Sine", 0, 400, 100, 300, 44000, 69, 0, 0, 1),
    }
    lists = {
        b"INFO": {b"ifil": struct.pack("<HH", 2, 1)},
        b"sdta": {b"smpl": samples + bytes(92)},
        b"pdta": presets,
    }
    bodies = (name + b"".join(map(_chunk, of, of.values())) for name, of in lists.items())
    return _chunk(b"RIFF", b"sfbk" + b"".join(_chunk(b"LIST", body) for body in bodies))


def _chunk(name, body):
    return name + struct.pack("<I", len(body)) + body
