"""Telling a user when an earlier store holds results that would now come out otherwise."""

import logging
import os

import numpy as np

from ..analysis.flat import FlatLoops, form_of, grid_shape
from ..inputs.statement import stated_loop
from .definition import Sweep
from .job import filled_in
from .layout import Layout
from .store import Store

_CORRECTED = ("pull_in", "lock_in", "verdict")


def warn_if_outdated(store: Store, used: list[Layout], given: str | os.PathLike[str]) -> None:
    """`used` are the store's layouts whose finished chunks this run keeps or takes."""
    if store.has_checksum:  # which came with the corrections
        return
    begun = (layout.job for layout in used if layout.begun(store.path).size)
    corrected = [name for job in begun for name in job.request.quantities if name in _CORRECTED]
    if corrected and _has_general_loops(store.sweep):
        logging.getLogger("pllsweep").warning(
            "%s was made by an earlier release, whose %s for this kind of loop may differ from today's: "
            "pull_in was only an upper bound, which capped lock_in, and some slipped verdicts are now no_lock. "
            "Its values are kept; for today's throughout, run into a new store without reusing it",
            given,
            " and ".join(corrected),
        )


@np.errstate(all="ignore")
def _has_general_loops(sweep: Sweep) -> bool:
    """Whether a corner of the grid has a filter of higher order, or a detector with several locks."""
    ends = np.ix_(*(axis.values[[0, -1]] for axis in sweep.axes.values()))
    loop = stated_loop(filled_in(sweep.fixed, dict(zip(sweep.axes, ends, strict=True)))[0])
    corners = FlatLoops.of(loop, grid_shape(*loop._parameters().values()), "phase")
    offers = (batch.offer(form_of(loop, "phase"), batch) for _, batch in corners.batches())
    return any(offer and "separatrix" not in offer.methods for offer in offers)
