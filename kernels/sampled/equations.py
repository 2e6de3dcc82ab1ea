"""The map in the lanes. Its state is φ, the filter's x, and the delay line, newest first."""

from dataclasses import dataclass

from ..simd.functions import maximum, minimum, nearest
from ..simd.lanes import Lanes, Mask, lanes
from ..simd.memory import Memory
from ..stepping.methods import State
from ..stepping.rows import Rows, declare
from ..stepping.solve import Input
from .detectors import Reading
from .loops import SampledLoops

STRIDE = 32
"""The samples in one step of the driver. They are unrolled, and evidence is looked for only between steps."""


@dataclass(frozen=True)
class Recurrence:
    """A lane keeps φ within half a cycle of 0, and counts the whole `turns` apart, so that slips cost no digits."""

    reading: Reading
    order: int
    delay: int
    limited: bool

    @staticmethod
    def of(loops: SampledLoops) -> "Recurrence":
        return Recurrence(loops.reading, loops.order, loops.delay, loops.limit is not None)

    @property
    def rows(self) -> Rows:
        given = "w direct pole drive first_phase first_x earlier_phase" + " limit" * self.limited
        return self.reading.rows | declare(given, written="y turns count")

    @property
    def size(self) -> int:
        return 1 + self.order + self.delay

    def start(self, lane: Memory) -> State:
        """The delay line is as if φ had long stood at `earlier_phase`."""
        earlier = self.reading.value(lane, lane.earlier_phase) if self.delay else lanes(0)
        turns, x = nearest(lane.first_phase), lane.vector("first_x", self.order)
        state = [lane.first_phase - turns, *x, *[earlier] * self.delay]
        lane.put(y=state, turns=turns, count=0)
        return state

    def load(self, lane: Memory) -> State:
        return lane.vector("y", self.size)

    def parts(self, state: State) -> tuple[Lanes, State, State]:
        return state[0], state[1 : 1 + self.order], state[1 + self.order :]

    def sample(self, lane: Memory, state: State) -> State:
        phase, x, line = self.parts(state)
        *line, e = self.reading.value(lane, phase), *line
        terms = zip(
            x, [*x[1:], lanes(0)], lane.vector("pole", self.order), lane.vector("drive", self.order), strict=True
        )
        following = [own + above - pole * x[0] + drive * e for own, above, pole, drive in terms]
        if self.limited:
            following[0] = maximum(minimum(following[0], lane.limit), -lane.limit)
        return [phase + (lane.w - x[0]) - lane.direct * e, *following, *line]

    def store(self, lane: Memory, state: State, samples: int, mask: Mask | None = None) -> None:
        turns = nearest(state[0])
        lane.put(mask, y=[state[0] - turns, *state[1:]], turns=lane.turns + turns, count=lane.count + samples)


def loop_rows(loops: SampledLoops) -> dict[str, Input]:
    """What a `Recurrence` is given about the loops themselves."""
    limit = {} if loops.limit is None else {"limit": loops.limit}
    return {
        "direct": loops.direct,
        "pole": loops.poles,
        "drive": loops.drive,
        **limit,
        **loops.reading.inputs(loops.shape),
    }
