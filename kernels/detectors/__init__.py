"""The shapes of v(θ), as NumPy and the lanes see them."""
