"""Running chunks on this machine, under Dask's local scheduler.

Each worker is one node of the graph, and draws chunks until none is left. With a node for each chunk, no core could
start before Dask had ordered them all, which on 64 cores would take a tenth of a verdict map's time.
"""

import threading
from collections.abc import Iterator

import dask.threaded

from .chunk import Plan, Task
from .crew import Crew
from .progress import Progress
from .schedulers import allowed_cores


def on_this_machine(plan: Plan, tasks: Iterator[Task], count: int, progress: Progress, workers: int) -> None:
    workers, turn = min(workers, count), threading.Lock()

    def draw() -> Task | None:
        with turn:
            return next(tasks, None)

    def work() -> None:
        while task := draw():
            counts = crew.complete(task)
            with turn:
                crew.done += 1
                progress.add(*counts)

    graph = {f"worker-{i}": (work,) for i in range(workers)}
    # Dask returns from a failure while other tasks still run. Leaving the crew stops them.
    with Crew(plan, workers, allowed_cores(), count) as crew:
        dask.threaded.get(graph, list(graph), pool=crew.threads.pool, callbacks=[])
