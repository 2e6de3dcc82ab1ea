"""The process around a command: signals, the terminal's encoding, and a prompt exit."""

import codecs
import contextlib
import io
import os
import signal
import sys
import time
from typing import Any, NoReturn

_SPELLINGS = {"τ": "tau", "ω": "w", "ζ": "zeta", "±": "+/-", "≈": "~", "°": " deg", "·": "*", "π": "pi", "µ": "u"}


class _Interrupter:
    """Turns the first signal into KeyboardInterrupt, so that workers are stopped and jobs cancelled."""

    def __init__(self) -> None:
        self.number, self._when = 0, 0.0

    def __call__(self, number: int, frame: Any) -> None:
        if not self.number:
            self.number, self._when = number, time.monotonic()
            raise KeyboardInterrupt
        if time.monotonic() > self._when + 2:  # any sooner, it is the same signal sent to the process and its group
            os._exit(128 + number)


def _spelt_out(fault: Any) -> tuple[str, int]:
    return "".join(_SPELLINGS.get(letter, "?") for letter in fault.object[fault.start : fault.end]), fault.end


def console() -> NoReturn:
    interrupter, words = _Interrupter(), sys.argv[1:]
    hangs_up = hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN
    try:
        for number in (signal.SIGINT, signal.SIGTERM, *([signal.SIGHUP] if hangs_up else [])):
            signal.signal(number, interrupter)
        if isinstance(sys.stdout, io.TextIOWrapper):
            codecs.register_error("spelt_out", _spelt_out)
            sys.stdout.reconfigure(errors="spelt_out")
        from .main import main

        if not (code := main(words)):
            sys.exit(0)
    except (KeyboardInterrupt, Exception):  # an interrupted import may come out as any error
        if not interrupter.number:
            raise
        resumable = words[:1] in (["run"], ["figures"]) and "--dry-run" not in words
        advice = "; finished chunks are kept, so run the same command again to resume" * resumable
        with contextlib.suppress(OSError):
            print(f"pllsweep: stopped{advice}", file=sys.stderr)
        code = 128 + interrupter.number
    # Python would wait for threads that may be deep in the compiler. They hold nothing that is not safe to drop.
    with contextlib.suppress(OSError):
        sys.stdout.flush()
    os._exit(code)
