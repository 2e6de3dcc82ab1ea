"""What can be asked of a loop or a grid, and what it will cost, before anything is computed."""

from dataclasses import dataclass

import numpy as np

from ..kernels import MODELS, Form, Kind, Offer, answering
from ..model.loop import Loop
from ..model.parameters import choose
from .flat import FlatLoops, form_of
from .options import require_loop

_BATCH_MICROSECONDS = 1 << 18  # long enough to hide a call's fixed costs, and little to lose in a crash


@dataclass(frozen=True)
class Outlook:
    form: Form
    kind: type[Kind]
    offer: Offer

    @staticmethod
    @np.errstate(all="ignore")
    def of(loop: Loop, model: str) -> "Outlook":
        require_loop(loop)
        form = form_of(loop, choose("model", model, MODELS))
        single = FlatLoops(loop, 1, form.model).circuits() if loop._is_single() and loop._valid() else None
        return Outlook(form, *answering(form, single))


def points_in_a_batch(microseconds_for_each: float) -> int:
    return max(round(_BATCH_MICROSECONDS / microseconds_for_each), 1)
