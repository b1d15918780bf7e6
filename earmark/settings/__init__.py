"""The settings files, `study.toml` and `rig.toml`."""
