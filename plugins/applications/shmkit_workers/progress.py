"""A progress bar for a terminal or a notebook."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from rich.console import Console
from rich.progress import Progress


@contextmanager
def progress_bar(
    label: str, wanted: bool | Callable[[int, int], None] = True
) -> Iterator[Callable[[int, int], None]]:
    """Give the function that moves a bar on a terminal's standard error, or the `wanted` one."""
    if callable(wanted) or not wanted:
        yield wanted if callable(wanted) else lambda done, total: None
        return
    console = Console(stderr=True)
    if console.is_jupyter:
        yield partial(_plain_bar, label)
        return
    if not console.is_terminal:  # even a disabled bar prints a line in older versions of rich
        yield lambda done, total: None
        return
    with Progress(console=console, transient=True) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _plain_bar(label: str, done: int, total: int) -> None:
    """Draw in plain text, which every notebook shows without widgets."""
    if total and (done == total or done % max(total // 200, 1) == 0):
        bar = "#" * (30 * done // total)
        print(f"\r{label} [{bar:<30}] {done}/{total}", end="\n" * (done == total), flush=True)
