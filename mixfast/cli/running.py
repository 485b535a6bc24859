"""The flags of the commands that use the runner."""

from __future__ import annotations

import contextlib
import functools
import gc
from collections.abc import Callable
from typing import Any

import click

from mixfast.cli.options import jobs_option, stacked

_CONNECT_SECONDS = 10
_RUNNING = (
    jobs_option,
    click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address."),
    click.option(
        "--checkpoint", metavar="PATH", help="Keep finished work here, and resume from it."
    ),
    click.option("--progress/--no-progress", default=True, help="Show a bar on a terminal."),
)


def running_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the runner's flags. They reach `command` as one dict, `running`, of `Runner` options."""

    @functools.wraps(command)
    def gathered(*args: Any, scheduler: str | None, **options: Any) -> Any:
        running = {name: options.pop(name) for name in ("n_jobs", "checkpoint", "progress")}
        with contextlib.nullcontext() if scheduler is None else _client(scheduler) as executor:
            try:
                return command(*args, running=running | {"executor": executor}, **options)
            except KeyboardInterrupt:
                gc.freeze()  # or the exit spends over half a second collecting Numba's objects
                if running["checkpoint"]:
                    click.echo("Run the same command again to resume.", err=True)
                raise

    return stacked(_RUNNING, gathered)


def _client(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise ImportError("--scheduler needs Dask: pip install distributed") from error
    if not scheduler.strip():  # Dask would start a cluster of its own
        raise ValueError("--scheduler is empty: give an address such as tcp://127.0.0.1:8786")
    try:
        return Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot reach the Dask scheduler {scheduler}: {error}") from None
