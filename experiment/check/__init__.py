"""Is this booth ready? The checks, and calibration."""
