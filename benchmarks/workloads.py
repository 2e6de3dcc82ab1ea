"""The loops that every contestant is given. All have τ1 = 1 s."""

from dataclasses import dataclass, replace

import numpy as np

import pllsweep as pll
from pllsweep.kernels.arrays import Array

DURATION = 10.0
PAPER_LOOPS = [(kind, detector) for kind in ("pi", "lead-lag") for detector in ("sin", "tri")]


@dataclass(frozen=True)
class Loops:
    """Loops, as flat arrays or as the axes of a map. With `tau3`, a PI loop of third order."""

    filter: str
    detector: str
    kvco: Array
    tau2: Array
    omega: Array
    tau3: float = 0.0

    @property
    def size(self) -> int:
        return np.broadcast(self.kvco, self.tau2, self.omega).size

    @property
    def leak(self) -> float:
        return float(self.filter == "lead-lag")

    @property
    def peak(self) -> float:
        return 0.5 if self.detector == "sin" else 1.0

    def take(self, which: Array | slice) -> "Loops":
        return replace(self, kvco=self.kvco[which], tau2=self.tau2[which], omega=self.omega[which])

    def first(self, count: int) -> "Loops":
        return self.take(slice(count))

    def loop(self) -> pll.Loop:
        kind = pll.PI if self.filter == "pi" else pll.LeadLag
        return pll.Loop(
            kind(1.0, self.tau2, self.tau3), pll.Sine() if self.detector == "sin" else pll.Triangle(), self.kvco
        )


def scattered(count: int, kind: str = "pi", detector: str = "sin") -> Loops:
    """Kvco from 1 to 1000 and τ2 from 0.05 to 0.95: the middle of the paper's diagrams."""
    random = np.random.default_rng(1)
    kvco, tau2 = np.array([[3.0], [0.9]]) * random.random((count, 2)).T
    return Loops(kind, detector, 10**kvco, 0.05 + tau2, np.zeros(count))


def transients(count: int) -> Loops:
    """PI loops with Kvco from 1 to 100 and ζ from 0.07 to 0.7, stepped by up to nine tenths of their lock-in."""
    gain, beta, share = np.random.default_rng(2).random((count, 3)).T
    kvco = 100**gain
    return Loops("pi", "sin", kvco, (0.2 + 1.8 * beta) / np.sqrt(kvco), (0.3 + 0.7 * share) * np.sqrt(kvco / 2) * 0.9)


def third_order(count: int) -> Loops:
    gain, beta = np.random.default_rng(3).random((count, 2)).T
    kvco = 10 ** (1 + gain)
    return Loops("pi", "sin", kvco, (1 + 2 * beta) / np.sqrt(kvco), np.zeros(count), tau3=0.02)


def map_axes(points: int) -> dict[str, dict[str, float | str]]:
    """A (τ2, Kvco/τ1, ω) map, of which about a third locks. ω has 100 points, or fewer in a small map."""
    omegas = min(100, round(points ** (1 / 3)))
    rows = int(10 ** np.floor(np.log10(points / omegas) / 2))
    return {
        "tau2": {"start": 0.05, "stop": 1.0, "num": rows},
        "kvco_over_tau1": {"start": 1.0, "stop": 100.0, "num": points // omegas // rows, "scale": "log"},
        "omega": {"start": 0.2, "stop": 20.0, "num": omegas},
    }


def map_values(points: int) -> tuple[Array, ...]:
    """The axes of that map, shaped to broadcast."""
    spaced = (
        (np.geomspace if "scale" in axis else np.linspace)(float(axis["start"]), float(axis["stop"]), int(axis["num"]))
        for axis in map_axes(points).values()
    )
    return np.ix_(*spaced)
