"""Roots, brackets and scans of many functions at once. Nothing here knows what a loop is."""
