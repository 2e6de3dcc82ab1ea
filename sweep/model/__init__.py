"""Loops, filters and detectors: plain immutable data."""
