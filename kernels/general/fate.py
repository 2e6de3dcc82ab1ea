"""How a run ends, however many cycles it slips first.

Once the filter's faster modes have died away, the beat drifts along the branch of rotations and cannot pass one that
exists. So a beat that stays above the slowest rotation is caught, and one that falls below it pulls in.
"""

from dataclasses import dataclass

from ..arrays import TURN
from ..codes import Stop
from ..flow.response import Response
from ..simd.functions import floor, maximum, minimum
from ..simd.lanes import Lanes, Mask, when, where
from ..simd.memory import Memory
from ..stepping.methods import State
from ..stepping.rows import Rows, declare
from ..stepping.stepper import Step, halt
from .energy import EnergyTest

_LEAST_LAPS = 3
_LAPS_AHEAD = 30  # for which a beat is taken to go on changing as it last did
_CLEARLY = 1.1  # times the beat at which it is caught, from where a run need not be watched
_MOST_LAPS = 1000  # after which a run counts as settled, whatever its faster modes do
_FALLING_LAPS = 8  # in a row, where no rotation is known; a period-doubled one never has so many
_NOISE = 1e-5  # in a beat, relative; and in a repeating state, relative to the swing of θ̇
_FIRST_MARK, _MOST_CROSSINGS = 16, 500
_PATIENCE = 30  # of its slowest times, by when a loop should long have locked
_FAR = 1e100


@dataclass(frozen=True)
class Fate(Response):
    """Looks at the state whenever θ crosses the phase of a lock. Vectors of two are for laps down and laps up.

    A run is `ROTATING` if its beat stays above `caught`, or its state repeats, or it goes on crossing long after its
    `slowest_time`. It is `PULLING_IN` if its beat falls between `charted` and `caught`. Beats count after `settle`.
    """

    @property
    def rows(self) -> Rows:
        laps = "crossed_at way laps beat falling"
        repeats = "crossings checkpoint mark marked_at slowest fastest"
        return super().rows | declare(given="caught charted settle slowest_time", written=f"{laps} {repeats}")

    @property
    def outputs(self) -> tuple[str, ...]:
        return ()

    def start(self, lane: Memory) -> tuple[Lanes, State]:
        lane.put(crossed_at=0, way=0, laps=0, beat=0, falling=0)
        lane.put(
            crossings=0, checkpoint=_FIRST_MARK, mark=[_FAR] * self.order, marked_at=0, slowest=_FAR, fastest=-_FAR
        )
        return super().start(lane)

    def watch(self, lane: Memory, step: Step) -> None:
        turn, earlier_turn = (floor((theta - lane.centre_0) * (1 / TURN)) for theta in (step.end[0], step.start[0]))
        crossed, speed = step.accepted & ~turn.equals(earlier_turn), step.end_rate[0]
        lane.put(step.accepted, slowest=minimum(lane.slowest, speed), fastest=maximum(lane.fastest, speed))
        self._settle(lane, step)
        with when(crossed):
            at = step.curve(0).crossing(crossed, lane.centre_0 + TURN * maximum(turn, earlier_turn), 0, step.fraction)
            time = step.t + at * step.h
            self._time_the_lap(lane, crossed, time, turn - earlier_turn)
            self._look_for_a_repeat(lane, crossed, time, [step.curve(i)(at) for i in range(1, self.size)])

    def _time_the_lap(self, lane: Memory, crossed: Mask, time: Lanes, way: Lanes) -> None:
        laps = where(way.equals(lane.way), lane.laps + 1, 0)
        beat = TURN / (time - lane.crossed_at)
        change = beat - lane.beat
        falling = where((laps > 1) & (change < lane.still * beat), lane.falling + 1, 0)
        lane.put(crossed, crossed_at=time, way=way, laps=laps, beat=beat, falling=falling)

        caught, charted = (where(way > 0, *lane.vector(name, 2)[::-1]) for name in ("caught", "charted"))
        judged = crossed & (laps >= _LEAST_LAPS) & ((time > lane.settle) | (laps > _MOST_LAPS))
        staying = (beat > _CLEARLY * caught) | (beat + _LAPS_AHEAD * minimum(change, 0) > caught)
        halt(lane, judged & staying, Stop.ROTATING)
        halt(
            lane,
            judged & (falling >= where(caught < _FAR, 1, _FALLING_LAPS)) & (beat > charted) & (beat < caught),
            Stop.PULLING_IN,
        )

    def _look_for_a_repeat(self, lane: Memory, crossed: Mask, time: Lanes, x: State) -> None:
        """Against a mark that is renewed ever more seldom, so that a cycle of any length is found."""
        drift = maximum(*(abs(now - then) for now, then in zip(x, lane.vector("mark", self.order), strict=True)))
        # A slow drift of the beat, or a slow decay of a swing, only shows over a good part of the slowest time.
        may_drift = (lane.falling >= _FALLING_LAPS) | Mask.everywhere(isinstance(self.trap, EnergyTest))
        seen_enough = (time > lane.settle) & (~may_drift | (time - lane.marked_at > lane.slowest_time))
        repeats = (drift < _NOISE * (lane.fastest - lane.slowest)) & seen_enough
        restless = (lane.crossings > _MOST_CROSSINGS) & (time > _PATIENCE * lane.slowest_time) & ~may_drift
        halt(lane, crossed & (repeats | restless), Stop.ROTATING)
        lane.put(crossed, crossings=lane.crossings + 1)
        renewed = crossed & (lane.crossings >= lane.checkpoint)
        lane.put(renewed, mark=x, marked_at=time, slowest=_FAR, fastest=-_FAR, checkpoint=2 * lane.checkpoint)
