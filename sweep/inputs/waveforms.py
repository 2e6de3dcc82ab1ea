"""The characteristic of a multiplier fed with two periodic waveforms."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..model.detectors import Detector, Sine
from ..model.parameters import choose
from .tabulated import Tabulated

_SAMPLES, _KNOTS = 65536, 2048

WAVEFORMS: dict[str, Callable[[Any], Any]] = {
    "sine": np.sin,
    "square": lambda phase: np.sign(np.sin(phase)),
    "triangle": lambda phase: 2 / np.pi * np.arcsin(np.sin(phase)),
    "sawtooth": lambda phase: (phase / np.pi + 1) % 2 - 1,
}


def multiplier(reference: Any, vco: Any) -> Detector:
    """The detector v(θ) = mean of reference(φ + θ) · vco(φ) over a period.

    A waveform is a function of phase with period 2π, or evenly spaced samples of one period from phase 0, or one of
    "sine", "square", "triangle" and "sawtooth". A named VCO waveform leads by π/2, like the paper's cosine.
    """
    ours, theirs = (np.fft.rfft(_sampled("reference", reference, 0)), np.fft.rfft(_sampled("vco", vco, np.pi / 2)))
    spectrum = ours * theirs.conj() / _SAMPLES
    amplitude = -2 * spectrum[1].imag / _SAMPLES
    value, phase = (np.fft.irfft(spectrum)[:: _SAMPLES // _KNOTS], np.linspace(0, 2 * np.pi, _KNOTS, endpoint=False))
    if np.abs(value - amplitude * np.sin(phase)).max() < 1e-12 * amplitude:
        return Sine(amplitude)
    if np.abs(value).max() < 1e-12 * np.abs(ours).max() * np.abs(theirs).max() / _SAMPLES**2:
        raise ValueError("the two waveforms share no harmonic, so their product says nothing about phase")
    repeats = int(np.gcd.reduce(np.flatnonzero(np.abs(spectrum) > 1e-9 * np.abs(spectrum).max()))) or 1
    value = np.fft.irfft(spectrum[::repeats], _SAMPLES)[:: _SAMPLES // _KNOTS]
    return Tabulated(phase, value, harmonic=repeats)


def _sampled(name: str, waveform: Any, lead: float) -> Any:
    phase = (np.arange(_SAMPLES) + 0.5) * (2 * np.pi / _SAMPLES)  # midpoints, which miss the edges of square waves
    if isinstance(waveform, str):
        return WAVEFORMS[choose(f"{name} waveform", waveform, WAVEFORMS)](phase + lead)
    samples = np.asarray(waveform(phase) if callable(waveform) else waveform, float)
    if samples.ndim != 1 or samples.size < 3 or not np.isfinite(samples).all():
        raise ValueError(f"the {name} waveform must be a name, a function of phase, or a list of finite samples")
    if callable(waveform):
        return samples
    return np.interp(phase, np.linspace(0, 2 * np.pi, samples.size, endpoint=False), samples, period=2 * np.pi)
