"""Running jobs on this machine's cores.

The workers are fresh interpreters that talk over pipes. Unlike the standard pools they do not
import the user's script again, they end with their parent even if it is killed, and a crash
costs only the run that caused it.
"""

import math
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path

from shmkit.studies.runs import Job, Outcome, crashed, pack

_THREAD_VARIABLES = (
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def core_count() -> int:
    """Return how many cores this process may use, within its affinity and container's quota."""
    count = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        count = min(count, math.ceil(quota / period))
    return count


def run_locally(
    jobs: Iterable[tuple[int, Job]], workers: int
) -> Generator[tuple[int, Outcome], None, None]:
    """Yield each job's number and outcome as it finishes. Closing the generator ends the work."""
    everyone = [_Worker() for _ in range(workers)]
    idle = list(everyone)
    busy: dict[Future[Outcome], tuple[int, _Worker]] = {}
    waiting = iter(jobs)
    with ThreadPoolExecutor(workers) as threads:
        try:
            finished: list[tuple[int, Outcome]] = []
            while True:
                while idle and (entry := next(waiting, None)):
                    worker = idle.pop()
                    busy[threads.submit(worker.run, pack(entry[1]))] = entry[0], worker
                yield from finished
                if not busy:
                    return
                finished = []
                for future in wait(busy, return_when=FIRST_COMPLETED).done:
                    number, worker = busy.pop(future)
                    idle.append(worker)
                    finished.append((number, future.result()))
        finally:
            for worker in everyone:
                worker.dismiss()


class _Worker:
    """A process that is started when first needed, and again if it dies."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._dismissed = False
        self._lock = threading.Lock()

    def run(self, packed: bytes) -> Outcome:
        status = None
        # A second try tells a run that kills its process from a process killed from outside.
        for _ in range(2):
            with self._lock:
                if self._dismissed:
                    break
                process = self._process = self._process or _start()
            assert process.stdin and process.stdout
            try:
                pickle.dump(packed, process.stdin)
                process.stdin.flush()
                outcome: Outcome = pickle.load(process.stdout)
                return outcome
            except (EOFError, OSError, ValueError, pickle.UnpicklingError):
                status = self._stop()
        return crashed(f"its process died twice, with status {status}")

    def dismiss(self) -> None:
        with self._lock:
            self._dismissed = True
        self._stop()

    def _stop(self) -> int | None:
        with self._lock:
            process, self._process = self._process, None
        if process is None:
            return None
        with suppress(OSError), process:
            process.kill()
        return process.wait()


def _start() -> subprocess.Popen[bytes]:
    environment = os.environ | dict.fromkeys(_THREAD_VARIABLES, "1")
    environment["PYTHONPATH"] = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "shmkit.studies.worker"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=environment,
        start_new_session=True,  # Ctrl-C is for the parent to handle
    )
