"""Progress and warnings, on standard error."""

import sys
import time

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar

LINE_SECONDS = 5.0  # between lines in a log; a terminal's bar is redrawn at every tile


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def warn(message: str) -> None:
    say(f"warning: {message}")


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:,.1f} h"


class Progress:
    """Time left is in proportion to the estimated cost of the tiles that are left."""

    def __init__(self, total: int, done: int, cost_left: float, noun: str = "tiles") -> None:
        self._noun = noun
        self._total, self._done, self._cost_left, self._cost_done = total, done, cost_left, 0.0
        self._started, self._shown = time.monotonic(), -LINE_SECONDS
        console = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)
        self._live = Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False)
        self._has_bar = sys.stderr.isatty() and console.is_interactive  # FORCE_COLOR must not put one in a log

    def close(self) -> None:
        """Takes the bar away. Until then, messages are printed above it."""
        self._live.stop()

    def advance(self, cost: float) -> None:
        self._done += 1
        self.spend(cost)

    def spend(self, cost: float) -> None:
        """For work that finishes no tile."""
        self._cost_done += cost
        self._cost_left -= cost
        elapsed, line = time.monotonic() - self._started, f"{self._noun} {self._done}/{self._total}"
        if self._done == self._total:
            self.close()
            say(f"{line}, done in {duration(elapsed)}")
            return
        line += f", about {duration(elapsed * self._cost_left / self._cost_done)} left"
        if self._has_bar:
            self._live.start()
            self._live.console.show_cursor()  # or a kill would leave it hidden
            self._live.update(Group(line, ProgressBar(self._total, self._done, width=40)), refresh=True)
        elif elapsed - self._shown >= LINE_SECONDS:
            self._shown = elapsed
            say(line)
