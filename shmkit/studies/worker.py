"""The program of a local worker: packed jobs on standard input, outcomes on standard output."""

import os
import pickle
import queue
import sys
import threading


def serve() -> None:
    """Run jobs until the parent closes the pipe or dies."""
    # A plugin that prints must not write into the stream of outcomes.
    outcomes = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    from shmkit.studies.runs import run_packed

    jobs: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(jobs,), daemon=True).start()
    try:
        while True:
            pickle.dump(run_packed(jobs.get()), outcomes)
            outcomes.flush()
    except BrokenPipeError:
        os._exit(0)


def _listen(jobs: queue.SimpleQueue[bytes]) -> None:
    """Read in a thread of its own, to notice the parent's end even in the middle of a run."""
    try:
        with os.fdopen(os.dup(0), "rb") as pipe:
            while True:
                jobs.put(pickle.load(pipe))
    finally:
        os._exit(0)


if __name__ == "__main__":
    serve()
