"""How far a store has got, and whether it is sound."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..analysis.variables import VARIABLES
from .encoding import is_sound
from .layout import State
from .store import Store, open_group


@dataclass(frozen=True)
class Survey:
    """The state of each job's begun chunks, and the `faults`: damaged and missing files, as paths in the store."""

    states: list[dict[int, State]]
    faults: dict[str, State]
    chunks: Counter[State]

    @staticmethod
    def of(store: Store) -> "Survey":
        path, states, files = store.path, [], list(store.faulty_frame())
        for layout in store.layouts:
            states.append({number: layout.state(path, number) for number in layout.begun(path).tolist()})
            for number in (number for number, state in states[-1].items() if state in (State.DAMAGED, State.MISSING)):
                files += [
                    file for name in layout.job.variables if not is_sound(file := layout.file(path, name, number))
                ]
        faults = {str(file.relative_to(path)): State.DAMAGED if file.exists() else State.MISSING for file in files}
        chunks = Counter(state for begun in states for state in begun.values())
        chunks[State.PENDING] += sum(layout.count for layout in store.layouts) - chunks.total()
        return Survey(states, faults, chunks)

    @property
    def complete(self) -> bool:
        return not self.faults and self.chunks[State.DONE] == self.chunks.total()

    def require_sound(self, store: Store) -> None:
        if self.faults:
            file, state = next(iter(self.faults.items()))
            raise ValueError(f"{file} in {store.path} is {state.value}; run the sweep again to mend the store")

    def counts(self, store: Store) -> dict[str, dict[str, int]]:
        """For each status variable, how many points have each status. All of an unfinished chunk's are pending."""
        counts, group = {}, open_group(store.path)
        for layout, states in zip(store.layouts, self.states, strict=True):
            for name in layout.job.statuses:
                total, array = np.zeros(128, np.int64), group[name]
                for number in (number for number, state in states.items() if state is State.DONE):
                    total += np.bincount(np.ravel(array[layout.region(number)]), minlength=total.size)
                total[0] += layout.job.points - total.sum()
                counts[name] = {VARIABLES[name].readable(code): int(total[code]) for code in np.flatnonzero(total)}
        return counts
