"""The machine: what it is, and how many multiply-adds one core can do."""

import os
import platform
from collections.abc import Callable, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from pllsweep.kernels.simd.lanes import WIDTH, Lanes, Mask, iterate, writing_to
from pllsweep.kernels.simd.memory import Memory

_CHAINS, _UNROLL = 3, 32  # twelve registers in flight hide the latency of two multiply-add units
_PACKAGES = ("pllsweep", "numba", "numpy", "xarray", "dask", "zarr", "heyoka", "diffrax", "jax", "scipy")


def description() -> dict[str, Any]:
    info = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    names = [line.partition(":")[2].strip() for line in info.splitlines() if line.startswith("model name")]
    installed = {distribution.name.lower(): distribution.version for distribution in metadata.distributions()}
    return {
        "processor": names[0] if names else platform.processor(),
        "vector_bits": WIDTH * 16,
        "cores": os.cpu_count(),
        "versions": {
            "python": platform.python_version(),
            **{name: installed[name] for name in _PACKAGES if name in installed},
        },
    }


def multiply_adds(rounds: int) -> tuple[Callable[[], Any], int]:
    """A function that does nothing but independent multiply-adds, and how many it does."""

    def one_round(left: Lanes, *chains: Lanes) -> tuple[Mask, Sequence[Lanes]]:
        for _ in range(_UNROLL):
            chains = tuple(chain * 0.999 + 0.5 for chain in chains)
        return left > 1, (left - 1, *chains)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        with writing_to(builder):
            memory = Memory(
                context.make_array(signature.args[0])(context, builder, arguments[0]).data,
                {f"x_{i}": i for i in range(_CHAINS)},
                {},
                [None] * 3,
            )
            memory.put(x=iterate(one_round, rounds, *memory.vector("x", _CHAINS))[1:])

    burn = intrinsic(lambda typing, state: (numba.void(state), generate))
    compiled, state = numba.njit(lambda state: burn(state)), np.arange(_CHAINS * WIDTH, dtype=float)
    return lambda: compiled(state), rounds * _UNROLL * _CHAINS * WIDTH
