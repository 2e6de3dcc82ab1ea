import dataclasses

import control
import numpy as np
import pytest
from scipy import signal

import pllsweep as pll
from support import PAPER_PI

TURN = np.linspace(0, 2 * np.pi, 41)


@pytest.mark.parametrize(
    "make, complaint",
    [
        (lambda: pll.PI(0, 1), "tau1 must be a positive number, not 0"),
        (lambda: pll.PI(1, -1), "tau2"),
        (lambda: pll.PI(1, None), "tau2 is missing"),
        (lambda: pll.PI("1ms", 1), "build_loop"),
        (lambda: pll.PI(True, 1), "real number"),
        (lambda: pll.LeadLag(1, 2), "tau2 <= tau1"),
        (lambda: pll.Loop(PAPER_PI.filter, pll.Sine(), np.nan), "kvco"),
        (lambda: pll.Loop(PAPER_PI.filter, pll.Sine, 1), "detector"),
        (lambda: pll.Loop("pi", pll.Sine(), 1), "filter must be"),
        (lambda: pll.Loop(signal.dlti([1], [1, 0.5], dt=0.1), pll.Sine(), 1, sample_rate=5), "filter's own"),
        (lambda: pll.Loop(control.ss(-np.eye(2), np.eye(2), np.eye(2), 0), pll.Sine(), 1), "one input"),
        (lambda: pll.Loop(control.ss([], [], [], 2), pll.Sine(), 1), "static gain"),
        (lambda: pll.Loop(control.frd([1, 2], [1, 2]), pll.Sine(), 1), "frequency-response data"),
        (lambda: pll.TransferFunction([1, 1, 1], [0, 1, 1]), "improper"),
        (lambda: pll.TransferFunction([1], [0]), "denominator is zero"),
        (lambda: pll.TransferFunction([1, 0], [1, 1]), "no gain at s = 0"),
        (lambda: pll.TransferFunction([1], np.ones(10)), "order 9"),
        (lambda: pll.StateSpace([[0, 1]], [1], [1], 0), "square"),
        (lambda: pll.StateSpace(np.eye(2), [1], [1, 0], 0), "b needs 2"),
        (lambda: pll.PiecewiseLinear(0.3), "at least 1/π"),
        (lambda: pll.Tabulated(TURN, TURN - 3), "not periodic"),
        (lambda: pll.Tabulated(TURN * 0.7, np.sin(TURN)), "not periodic"),
        (lambda: pll.Tabulated(TURN, np.sin(TURN) + 2), "no stable zero"),
        (lambda: pll.Tabulated(np.degrees(TURN), np.sin(TURN)), "degrees"),
        (lambda: pll.Tabulated(TURN, np.sin(TURN)[1:]), "one value for each"),
        (lambda: pll.multiplier("sine", lambda phase: np.sin(2 * phase)), "share no harmonic"),
    ],
)
def test_impossible_parts(make, complaint):
    with pytest.raises(ValueError, match=complaint):
        make()


def test_a_loop_cannot_be_changed():
    kvco = np.ones(2)
    loop = pll.Loop(pll.PI(1, 1), pll.Sine(), kvco)
    kvco[0] = 5
    assert loop.kvco.tolist() == [1, 1] and not loop.kvco.flags.writeable
    with pytest.raises(dataclasses.FrozenInstanceError):
        loop.kvco = 2


def test_the_public_names_all_exist():
    assert all(callable(getattr(pll, name)) for name in pll.__all__)
