"""Faults that are found in a file by code that does not know its name."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class Refusal(ValueError):
    """What is wrong with a file, and in which row, if in one."""

    def __init__(self, fault: str, row: int = 0) -> None:
        super().__init__(fault)
        self.row = row


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name, and the row, in front of any refusal."""
    try:
        yield
    except Refusal as fault:
        place = f"{path}, row {fault.row}" if fault.row else path
        raise ValueError(f"{place}: {fault}") from None
