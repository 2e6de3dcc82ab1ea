"""What a cluster's scheduler and workers are sent as source text, so that it runs whatever they have installed.

A worker that cannot unpickle its task dies. So a chunk travels as plain bytes, which are unpickled only where the same
pllsweep is found. This module may import nothing else at its top than the standard library.
"""

import importlib
import pickle
import socket


def objection(edition: str, role: str) -> str | None:
    """Why this process cannot work for a run that has that edition of pllsweep, if it cannot."""
    if (found := _installed()) == edition:
        return None
    return f"the Dask {role} on {socket.gethostname()} has {found}, but this run has {edition}; install the same there"


def deliver(edition: str, parcel: bytes) -> tuple[int, int] | str:
    """Complete a pickled chunk and give its counts, or else give the objection."""
    return objection(edition, "worker") or importlib.import_module("pllsweep.engine.chunk").complete(
        pickle.loads(parcel)
    )


def _installed() -> str:
    try:
        package = importlib.import_module("pllsweep")
        try:
            importlib.import_module("pllsweep.engine.chunk")
            return importlib.import_module("pllsweep.engine.edition").EDITION
        except ModuleNotFoundError as fault:
            if not str(fault.name).startswith("pllsweep."):
                raise
            return f"another pllsweep, of version {package.__version__}"
    except Exception as fault:
        return f"no pllsweep that it can import ({fault})"
