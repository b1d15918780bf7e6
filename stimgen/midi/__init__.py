"""From a MIDI file to the notes of two hands, and from notes to sound."""
