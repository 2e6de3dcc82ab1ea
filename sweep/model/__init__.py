"""Loops, filters, detectors and units: plain immutable data."""
