"""The rows of the lanes' memory that a problem declares, and the check that it keeps to them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from ..simd.memory import RowError


@dataclass(frozen=True)
class Rows:
    """The inputs that must be `given`, and the rows that are `written`. A vector or a matrix goes by its one name."""

    given: frozenset[str] = frozenset()
    written: frozenset[str] = frozenset()

    def __or__(self, other: "Rows") -> "Rows":
        return Rows(self.given | other.given, self.written | other.written)

    def check_given(self, owner: str, names: Iterable[str]) -> None:
        stems = set(map(_stem, names))
        faults = [f"is not given {name!r}" for name in sorted(self.given - stems)]
        faults += [f"has no input {name!r}" for name in sorted(stems - self.given)]
        if faults:
            raise RowError(f"{owner} {' and '.join(faults)}")

    def check_written(self, owner: str, names: Iterable[str]) -> None:
        if undeclared := set(map(_stem, names)) - self.written:
            raise RowError(f"{owner} writes {min(undeclared)!r}, which it does not declare")


def declare(given: str = "", written: str = "") -> Rows:
    """From names parted by spaces."""
    return Rows(frozenset(given.split()), frozenset(written.split()))


def _stem(name: str) -> str:
    return re.sub(r"(_\d+)+$", "", name)
