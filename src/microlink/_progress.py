"""The progress bar, on standard error."""

import contextlib
from collections.abc import Callable, Iterator

Progress = Callable[[str, float], None]  # of a stage's name and the share of it that is done
COMPILING = "Compiling"


@contextlib.contextmanager
def progress_bar(shown: bool) -> Iterator[Progress]:
    if not shown:
        yield lambda stage, done: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, TextColumn, TimeElapsedColumn
    from rich.progress import Progress as Bar

    console = Console(stderr=True)
    columns = TextColumn("{task.description:<20}"), BarColumn(), TimeElapsedColumn()
    with Bar(*columns, console=console, transient=True, refresh_per_second=4, disable=not console.is_terminal) as bar:
        task = bar.add_task("Starting", total=1.001)

        def update(stage: str, done: float) -> None:
            if stage == COMPILING:
                console.print("Compiling for this machine. This happens once, and takes about half a minute.")
            bar.update(task, description=stage, completed=done)

        yield update
