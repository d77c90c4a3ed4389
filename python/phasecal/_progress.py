"""The progress bar, for terminals and notebooks."""

from __future__ import annotations

import html
import logging
import shutil
import sys
import time
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._options import Progress

LOG = logging.getLogger("phasecal")
_BAR_LENGTH = 30
_REDRAW_S = 0.2
# Work without readings is shown after this long.
_PATIENCE_S = 1.5


def _notebook_display() -> Any:
    """IPython's display module, if this is a notebook's kernel."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return sys.modules.get("IPython.display") if hasattr(shell, "kernel") else None


class Watcher:
    """Is told by the compiled module how a run goes."""

    def __init__(self, progress: Progress) -> None:
        self._callback = progress if callable(progress) else None
        self._display = _notebook_display()
        has_screen = self._display is not None or (sys.stderr is not None and sys.stderr.isatty())
        self._is_shown = has_screen if progress is None else progress is True
        self._handle: Any = None
        self._first: tuple[float, int] | None = None
        self._drawn_s = 0.0
        self._heard_s = time.monotonic()
        self.taken = 0
        # Since the last reading: what a failure has to say.
        self.told: list[str] = []

    def progress(self, taken: int, expected: int, doing: str) -> None:
        self.taken, self.told, now_s = taken, [], time.monotonic()
        self._heard_s, expected = now_s, max(expected, taken, 1)
        if self._callback:
            self._callback(taken, expected)
        start_s, start = self._first = self._first or (now_s, taken)
        if not self._is_shown or (now_s - self._drawn_s < _REDRAW_S and taken < expected):
            return
        self._drawn_s, text = now_s, f"{taken}/{expected} readings"
        if start < taken < expected:
            minutes, seconds = divmod(round((now_s - start_s) * (expected - taken) / (taken - start)), 60)
            text += f", {minutes}:{seconds:02} left"
        self._draw(taken / expected, f"{text}  {doing}")

    def wait(self) -> None:
        """Called often while the task has nothing to say."""
        now_s = time.monotonic()
        if self._is_shown and now_s - self._heard_s > _PATIENCE_S and now_s - self._drawn_s > _REDRAW_S:
            self._drawn_s = now_s
            self._draw(None, f"working, {int(now_s - self._heard_s)} s so far")

    def _draw(self, share: float | None, text: str) -> None:
        if self._display is None:
            line = text if share is None else f"[{'#' * round(share * _BAR_LENGTH):<{_BAR_LENGTH}}] {text}"
            width = shutil.get_terminal_size().columns - 1
            print(f"\r{line:<{width}.{width}}", end="", file=sys.stderr, flush=True)
            return
        value = "" if share is None else f' value="{share:.3f}"'
        bar = self._display.HTML(f"<progress{value}></progress> {html.escape(text)}")
        if self._handle is None:
            self._handle = self._display.display(bar, display_id=True)
        else:
            self._handle.update(bar)

    def finish(self) -> None:
        if self._drawn_s and self._display is None:
            print("\r" + " " * (shutil.get_terminal_size().columns - 1), end="\r", file=sys.stderr, flush=True)
        elif self._handle is not None:
            self._handle.update(self._display.HTML(""))
        self._drawn_s, self._handle = 0.0, None

    def tell(self, text: str) -> None:
        self.told.append(text)
        LOG.info(text)

    def pause(self, what_comes: str) -> None:
        self.finish()
        input(f"Next: {what_comes}. Retune the receiver if need be, then press Enter.")
        self._first, self._heard_s = None, time.monotonic()
