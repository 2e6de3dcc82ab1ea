"""Loops in the signal space, where a multiplier works on the real waveforms."""
