"""Progress on standard error: a bar on a terminal, plain lines in a log."""

import sys
import time
from typing import Self

from tqdm import tqdm

_LONGEST_SILENCE = 60  # seconds


class Progress:
    """Counts the points that this run has to do."""

    def __init__(self, name: str, points: int, shown: bool) -> None:
        self.name, self.points, self.shown = name, points, shown
        self.done = self.reused = 0
        self._started = self._reported = time.monotonic()
        self._bar = (
            tqdm(desc=name, total=points, unit="point", unit_scale=True)
            if shown and points and sys.stderr.isatty()
            else None
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def restart_clock(self) -> None:
        self._started = self._reported = time.monotonic()

    def say(self, text: str) -> None:
        if self.shown:
            (print if self._bar is None else self._bar.write)(f"{self.name}: {text}", file=sys.stderr)

    def add(self, points: int, reused: int) -> None:
        self.done, self.reused, now = self.done + points, self.reused + reused, time.monotonic()
        spent = now - self._started
        if self._bar is not None:
            self._bar.update(points)
        elif self.done == self.points or now - self._reported > min(_LONGEST_SILENCE, max(spent / 4, 2)):
            self._reported, remaining = now, spent * (self.points / self.done - 1)
            times = f"{tqdm.format_interval(spent)} elapsed, {tqdm.format_interval(remaining)} remaining"
            self.say(f"{self.done:,} of {self.points:,} points ({self.done / self.points:.0%}), {times}")
