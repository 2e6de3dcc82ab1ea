"""The small integers that say how a computation ended. Stores hold them, so a value never changes."""

from enum import IntEnum


class Verdict(IntEnum):
    """What a frequency step did to a loop."""

    PENDING = 0
    LOCKED = 1
    SLIPPED = 2
    NO_LOCK = 3
    UNDECIDED = 4
    INVALID = 5


class Status(IntEnum):
    """How far a value can be trusted, or why there is none."""

    PENDING = 0
    OK = 1
    UNDECIDED = 2
    INVALID = 3
    LIMIT = 4
    UPPER_BOUND = 5
    LOWER_BOUND = 6
    UNSTABLE = 7
    NO_LOCK = 8
    BETA_TOO_LARGE = 9
    CARRIER_TOO_FAST = 10
    NOT_APPLICABLE = 11
    UNREACHABLE = 12
    FALSE_LOCK = 13
    ALWAYS_MET = 14
    SEARCHED = 15


class Mechanism(IntEnum):
    """What sets the pull-in limit."""

    PENDING = 0
    NONE = 1
    HOLD_IN = 2
    SEPARATRIX_LOOP = 3
    HIDDEN_CYCLE = 4
    UNKNOWN = 5
    RUNAWAY = 6
    OFF_BRANCH = 7


class Equilibrium(IntEnum):
    NONE = 0
    STABLE_NODE = 1
    STABLE_FOCUS = 2
    CENTRE = 3
    SADDLE = 4


class Rotation(IntEnum):
    NONE = 0
    STABLE = 1
    UNSTABLE = 2


class Stop(IntEnum):
    """Why a lane stopped. Never stored; the first five are also verdicts."""

    RUNNING = 0
    LOCKED = 1
    SLIPPED = 2
    ROTATING = 3
    EXHAUSTED = 4
    OUTRANKED = 5  # given up, since a run at a smaller deviation has failed
    ARRIVED = 6  # at the end of its interval
    STALLED = 7  # an arc that turns back before its end
    RESTING = 8  # at an equilibrium other than the one that it was told of
    ESCAPED = 9  # over a saddle, downhill
    PULLING_IN = 10  # slipping ever more slowly, with no rotation in its way
    DOUBTFUL = 11  # to be run again without the liberty that it took
    STIFF = 12  # to be run again with the stiff method; keep it the greatest
