"""A progress bar on standard error, for a person at a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mixfast.checks import flag


@contextmanager
def progress_bar(
    unit: str, total: int | None, progress: bool | None = True
) -> Iterator[Callable[[int], None]]:
    """Yield a function that advances the bar by a count. Off a terminal nothing is shown."""
    wanted = progress is None or flag("progress", progress)
    if not (wanted and sys.stderr is not None and sys.stderr.isatty()):
        yield lambda count: None
        return
    from rich import console
    from rich import progress as bars

    with bars.Progress(
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TextColumn(unit, markup=False),
        bars.TimeElapsedColumn(),
        bars.TimeRemainingColumn(),
        console=console.Console(stderr=True),
        refresh_per_second=4,
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(unit, total=total)
        yield lambda count: bar.advance(task, count)
