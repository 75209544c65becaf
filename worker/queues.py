"""The queues, and the processes that a worker gives to each. No job takes a place from another queue."""

import os

from blade.store.configuration import Configuration
from blade.store.documents.job import Queue

# A process that has grown past this is replaced after its job, which gives the memory back.
RECYCLED_ABOVE_BYTES = 2**30
_NICENESS = 5


def pool_sizes(configuration: Configuration) -> dict[Queue, int]:
    workers = configuration.workers
    return {
        "updates": workers,
        "long": configuration.long_workers or workers,
        "forecasts": max(1, workers // 2),
    }


def set_priority(queue: Queue) -> None:
    """Instruments wait for short updates, so those get the processor first."""
    if queue != "updates" and hasattr(os, "nice"):
        os.nice(_NICENESS)
