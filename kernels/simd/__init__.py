"""Lanes: numbers that are whole SIMD vectors, for writing kernels as plain mathematics."""
