"""The entry point: one line for each failure, and an exit code that says which kind it was."""

import codecs
import contextlib
import io
import logging
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from ..model.forms import StatementError
from .parser import LOOP_COMMANDS, flag, parse

FAILED, BAD_INPUT = 1, 2

_HOMES = {
    **dict.fromkeys(LOOP_COMMANDS, "loops"),
    **dict.fromkeys(("run", "status", "plot", "export"), "stores"),
    "figures": "figures",
}


class _Stopped(KeyboardInterrupt):
    """A signal, whose number it holds."""


def main(words: Sequence[str]) -> int:
    notes, log = logging.StreamHandler(), logging.getLogger("pllsweep")
    notes.setFormatter(logging.Formatter("pllsweep: %(message)s"))
    log.addHandler(notes)
    log.setLevel(logging.INFO)
    try:
        arguments = parse(words)
        if arguments.version:
            print("pllsweep", import_module("pllsweep").__version__)
            return 0
        return getattr(import_module(f".{_HOMES[arguments.command]}", __package__), arguments.command)(arguments)
    except StatementError as fault:
        form = " ".join(f"{flag(name)} {value}" for name, value in fault.pairs)
        return _fail(f"{fault.fault}. A form that works: {form}", BAD_INPUT)
    except ValueError as fault:
        return _fail(str(fault), BAD_INPUT)
    except BrokenPipeError:  # whoever was reading has seen enough
        return FAILED
    except OSError as fault:
        return _fail(f"{fault.filename}: {fault.strerror}" if fault.filename else fault.strerror or str(fault), FAILED)
    except KeyboardInterrupt as stop:
        kept = (
            "; finished chunks are kept, so run the same command again to resume"
            if words[0].lower() in ("run", "figures")
            else ""
        )
        return _fail(f"stopped{kept}", 128 + (stop.args[0] if isinstance(stop, _Stopped) else signal.SIGINT))
    finally:
        log.removeHandler(notes)


def _fail(message: str, code: int) -> int:
    print("pllsweep:", *message.split(), file=sys.stderr)
    return code


def _spelt_out(fault: Any) -> tuple[str, int]:
    """For a terminal that lacks our symbols."""
    spellings = {"τ": "tau", "ω": "w", "ζ": "zeta", "±": "+/-", "≈": "~", "°": " deg", "·": "*", "π": "pi", "µ": "u"}
    return "".join(spellings.get(letter, "?") for letter in fault.object[fault.start : fault.end]), fault.end


def console() -> NoReturn:
    def stop(number: int, frame: Any) -> None:
        for each in (signal.SIGINT, signal.SIGTERM):  # a second signal ends the process at once
            signal.signal(each, signal.SIG_DFL)
        raise _Stopped(number)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop)
    if isinstance(sys.stdout, io.TextIOWrapper):
        codecs.register_error("spelt_out", _spelt_out)
        sys.stdout.reconfigure(errors="spelt_out")
    code = main(sys.argv[1:])
    if code == FAILED or code > 128:
        # Python would wait for threads that may be deep in the compiler. They hold nothing that is not safe to drop.
        with contextlib.suppress(OSError):
            sys.stdout.flush()
        os._exit(code)
    sys.exit(code)
