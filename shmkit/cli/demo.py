"""``shmkit demo``."""

from pathlib import Path
from typing import Annotated

import typer


def demo(
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The folder for the figure and the result.")
    ] = Path("shmkit-demo"),
) -> None:
    """Find a stiffness loss in a simulated frame shaken by the El Centro earthquake."""
    from shmkit.cli.terminal import progress_bar, say
    from shmkit.plugins.selection import select

    with progress_bar("Identifying") as progress:
        text = select("showcase", "demo").run(output, progress)
    say(text)
