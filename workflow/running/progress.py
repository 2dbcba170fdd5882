"""A progress bar for terminals and notebooks. Logs and pipes get none."""

import sys
from datetime import timedelta
from time import perf_counter
from typing import Any, Self


class ProgressBar:
    """Shows nothing. Leaving it as a context manager takes the bar away."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def show(self, label: str, done: int, total: int) -> None:
        """Report that `done` of `total` iterations or fits have run."""

    def close(self) -> None:
        """Take the bar away."""


def progress_bar(wanted: bool) -> ProgressBar:
    """The bar that suits where the user is."""
    if not wanted:
        return ProgressBar()
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if hasattr(shell, "kernel"):
        return _NotebookBar()
    is_terminal = sys.stderr is not None and sys.stderr.isatty()
    return _TerminalBar() if is_terminal else ProgressBar()


class _TerminalBar(ProgressBar):
    def __init__(self) -> None:
        from rich.console import Console
        from rich.progress import Progress

        # Drawn only when a segment ends, as a thread of its own would slow the chain.
        self._progress = Progress(console=Console(stderr=True), transient=True, auto_refresh=False)
        self._task = self._progress.add_task("Starting")
        self._done = 0

    def show(self, label: str, done: int, total: int) -> None:
        self._progress.start()
        if done < self._done:
            self._progress.reset(self._task)
        self._done = done
        self._progress.update(
            self._task, description=label, completed=done, total=total, refresh=True
        )

    def close(self) -> None:
        self._progress.stop()


class _NotebookBar(ProgressBar):
    """Plain HTML, since rich's bar needs ipywidgets in a notebook."""

    def __init__(self) -> None:
        self._handle: Any = None
        self._since = (sys.maxsize, 0.0)

    def show(self, label: str, done: int, total: int) -> None:
        if done < self._since[0] or not done:
            self._since = (done, perf_counter())
        elif done > self._since[0]:
            pace = (perf_counter() - self._since[1]) / (done - self._since[0])
            label += f", {timedelta(seconds=round(pace * (total - done)))} left"
        bundle = {
            "text/html": f"<progress value='{done}' max='{total}'></progress> {label}",
            "text/plain": f"{label}: {done / total:.0%}",
        }
        if self._handle is None:
            display = sys.modules["IPython.display"].display
            self._handle = display(bundle, raw=True, display_id=True)
        else:
            self._handle.update(bundle, raw=True)

    def close(self) -> None:
        if self._handle is not None:
            self._handle.update({"text/plain": ""}, raw=True)
