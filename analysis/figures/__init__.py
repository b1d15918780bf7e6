"""What the figures of every recipe are drawn with."""
