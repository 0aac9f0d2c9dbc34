"""Alarms as lines of text, and a live status line. Its own thread prints: a full pipe holds up no alarm."""

import os
import queue
import shutil
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TextIO

from edge.alarms.table import ADVISORIES
from edge.events import Event, clock_text
from edge.events.alarms import Action, AlarmChange
from edge.events.warnings import Risk

_TERMINAL_EVERY_S = 0.5
_LOG_EVERY_S = 10.0
_LOG_EVERY_MIN = 15
_MARKS = {"high": "***", "medium": "** ", "low": "*  "}
_COLOURS = {"high": "1;41;97", "medium": "1;43;30", "low": "1;46;30"}
_MEASURES = (("PR", "pr_ms"), ("QRS", "qrs_ms"), ("QTc", "qtc_ms"))

Status = dict[str, Any]


def status_line(status: Status) -> str:
    def number(value: float | None) -> str:
        return "--" if value is None else f"{value:.0f}"

    minute, risk = status["minute"] or {}, status["risk"]
    parts = [
        clock_text(status["time_s"]),
        "REPLAY" if status["replay"] else "",
        f"HR {number(status['hr_bpm'])}",
    ]
    parts += [f"{label} {number(minute.get(column))}" for label, column in _MEASURES]
    parts += [shown["alarm"].upper() for shown in status["alarms"]]
    if risk["score"] is None:
        parts.append(f"risk: {risk['state']}")
    else:
        parts += [f"risk {risk['score']:.2f}", f"({risk['state']}; {risk['caveat']})"]
    return "  ".join(filter(None, parts))


class Console:
    def __init__(
        self, status: Callable[[], Status], shows_alarms: bool, shows_status: bool, shadow: bool
    ) -> None:
        self._status, self._shows_alarms, self._shows_status, self._shadow = (
            status,
            shows_alarms,
            shows_status,
            shadow,
        )
        self._terminal = shows_status and sys.stdout.isatty()
        self._lines: queue.Queue[tuple[TextIO, str, str] | None] = queue.Queue(maxsize=1000)
        self._rows = 0
        """How many rows of the terminal the status line fills."""
        self._thread = threading.Thread(target=self._work, name="console", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def say(self, text: str, colour: str = "") -> None:
        self._put((sys.stdout, text, colour))

    def warn(self, text: str) -> None:
        self._put((sys.stderr, f"forebeat: {text}", ""))

    def tell(self, event: Event) -> None:
        if not self._shows_alarms:
            return
        if isinstance(event, AlarmChange) and not (self._shadow and event.alarm in ADVISORIES):
            if event.active:
                text = f"{_MARKS[event.priority]} {event.alarm} ({event.priority}): {event.text}"
                self.say(f"{clock_text(event.time_s)}  {text}", _COLOURS[event.priority])
            else:
                self.say(f"{clock_text(event.time_s)}      {event.alarm} ended")
        elif isinstance(event, Action):
            # The console is the system's journal, where a patient's name must not go.
            detail = f": {event.detail}" if event.detail and event.action != "identify" else ""
            self.say(
                f"{clock_text(event.time_s)}      {event.action.replace('_', ' ')} ({event.who}){detail}"
            )
        elif isinstance(event, Risk) and event.minute % _LOG_EVERY_MIN == 0 and self._shows_status:
            self.say(status_line(self._status()))

    def close(self) -> None:
        if self._shows_status:
            self.say(status_line(self._status()))
        self._put(None)
        if self._thread.is_alive():
            self._thread.join(1.0)

    def _put(self, line: tuple[TextIO, str, str] | None) -> None:
        with suppress(queue.Full):
            self._lines.put_nowait(line)

    def _work(self) -> None:
        every_s = (_TERMINAL_EVERY_S if self._terminal else _LOG_EVERY_S) if self._shows_status else None
        while True:
            try:
                line = self._lines.get(timeout=every_s)
            except queue.Empty:
                self._print(sys.stdout, status_line(self._status()), "", stays=not self._terminal)
                continue
            if line is None:
                return
            self._print(*line, stays=True)

    def _print(self, stream: TextIO, text: str, colour: str, stays: bool) -> None:
        text = "".join(letter if letter.isprintable() else "?" for letter in text)
        if self._rows:
            _write(sys.stdout, "\r" + "\x1b[A" * (self._rows - 1) + "\x1b[J")
        self._rows = 0 if stays else max(len(text) - 1, 0) // max(shutil.get_terminal_size().columns, 1) + 1
        if colour and self._terminal:
            bell = "\a" if colour == _COLOURS["high"] else ""
            text = f"{bell}\x1b[{colour}m{text}\x1b[0m"
        _write(stream, text + "\n" * stays)


def _write(stream: TextIO, text: str) -> None:
    """Past the stream's buffer, whose lock a stuck write would hold as the process exits."""
    with suppress(OSError, ValueError):
        os.write(stream.fileno(), text.encode(stream.encoding, errors="replace"))
