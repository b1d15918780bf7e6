"""Sung speech, speech and hummed melody (Cantisani et al.)."""
