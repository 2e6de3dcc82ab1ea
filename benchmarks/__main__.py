"""Run the benchmarks, and write their JSON and the docs' performance page; or compare two runs."""

import argparse
import datetime
import importlib
import json
import os
import tempfile
from dataclasses import asdict
from pathlib import Path

from . import machine, report
from .harness import Suite, on_cores

SECTIONS = (
    "trajectories",
    "verdicts",
    "ranges",
    "higher_order",
    "sampled",
    "arithmetic",
    "sweeps",
    "whole_node",
    "commands",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--tiny", action="store_true", help="only see that everything runs; the times mean nothing")
    parser.add_argument("--only", nargs="+", choices=SECTIONS, help="some sections")
    parser.add_argument("--out", type=Path, default=Path("results"), help="the folder for the JSON (default: results)")
    parser.add_argument("--compare", nargs=2, type=Path, metavar=("BEFORE", "AFTER"), help="two runs' JSON files")
    arguments = parser.parse_args()
    if arguments.compare:
        print(*report.comparison(*(json.loads(path.read_text()) for path in arguments.compare)), sep="\n")
        return

    suite, now = Suite(arguments.tiny), datetime.datetime.now()
    with tempfile.TemporaryDirectory() as cache, on_cores(1):
        os.environ["NUMBA_CACHE_DIR"] = cache  # so that our compile time is measured, like the peers'
        for section in arguments.only or SECTIONS:
            print(section, flush=True)
            importlib.import_module(f".{section}", __package__).measure(suite)
    results = {"date": f"{now:%Y-%m-%d}", "machine": machine.description(), **asdict(suite)}
    arguments.out.mkdir(parents=True, exist_ok=True)
    saved = arguments.out / f"{now:%Y-%m-%d-%H%M%S}.json"
    saved.write_text(json.dumps(results, indent=1))
    # Only a whole run is fit for the docs.
    folder = arguments.out if arguments.tiny or arguments.only else Path(__file__).parents[1] / "docs"
    report.write_page(results, folder)
    print(
        f"wrote {saved} and {folder / 'performance.md'}"
        + f"; skipped: {', '.join(suite.skipped)}" * bool(suite.skipped)
    )


if __name__ == "__main__":
    main()
