"""The devices of a booth: a Protocol for each, with real and virtual back ends."""
