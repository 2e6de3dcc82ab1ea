"""How far a store has got, and whether it is sound."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..analysis.variables import VARIABLES
from .encoding import is_sound
from .layout import State
from .store import Store, open_array


@dataclass(frozen=True)
class Survey:
    """The state of each chunk of each job, and the `faults`: damaged and missing files, as paths within the store."""

    states: list[list[State]]
    faults: dict[str, State]

    @staticmethod
    def of(store: Store) -> "Survey":
        states = [[layout.state(store.path, number) for number in range(layout.count)] for layout in store.layouts]
        files = list(store.faulty_frame())
        for layout, chunks in zip(store.layouts, states, strict=True):
            for number in (number for number, state in enumerate(chunks) if state in (State.DAMAGED, State.MISSING)):
                files += [
                    file for name in layout.job.variables if not is_sound(file := layout.file(store.path, name, number))
                ]
        return Survey(
            states,
            {str(file.relative_to(store.path)): State.DAMAGED if file.exists() else State.MISSING for file in files},
        )

    @property
    def chunks(self) -> Counter[State]:
        return Counter(state for states in self.states for state in states)

    @property
    def complete(self) -> bool:
        return not self.faults and set(self.chunks) == {State.DONE}

    def require_sound(self, store: Store) -> None:
        if self.faults:
            file, state = next(iter(self.faults.items()))
            raise ValueError(f"{file} in {store.path} is {state.value}; run the sweep again to mend the store")

    def counts(self, store: Store) -> dict[str, dict[str, int]]:
        """For each status variable, how many points have each status. All of an unfinished chunk's are pending."""
        counts = {}
        for layout, states in zip(store.layouts, self.states, strict=True):
            for name in layout.job.statuses:
                total, array = np.zeros(128, np.int64), open_array(store.path, name)
                for number in (number for number, state in enumerate(states) if state is State.DONE):
                    total += np.bincount(np.ravel(array[layout.region(number)]), minlength=total.size)
                total[0] += layout.job.points - total.sum()
                counts[name] = {VARIABLES[name].readable(code): int(total[code]) for code in np.flatnonzero(total)}
        return counts
