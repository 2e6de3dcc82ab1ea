"""Loops with any linear filter and any detector."""
