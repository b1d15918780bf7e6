"""Temporal response functions, fitted from moments and never from the lagged matrix.

Inside this package a model maps `inputs` to `outputs`, whichever of stimulus and response each
is. Its weights have the axes (lag, input, output), and "weight" is the first two flattened.
"""
