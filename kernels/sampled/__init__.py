"""Sampled loops: maps, not flows. Phase is in cycles of the detector, and time in samples."""
