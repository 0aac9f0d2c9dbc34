"""Starts the box with all that hangs on it, and stops it cleanly."""

import signal
import sys
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Protocol

from edge.box.config import Config, Http
from edge.box.host.memory import keep_memory_flat
from edge.box.service import Service

_SWITCH_INTERVAL_S = 0.001
"""How long another thread may keep the interpreter once the alarm path wants it."""
_FLUSH_S = 3.0
"""How long the ward's links may go on sending once the box has stopped."""
_ONCE_FLUSH_S = 60.0
"""After a fast replay they have more to send."""


class Screen(Protocol):
    url: str

    def serve(self, service: Service) -> None: ...

    def close(self) -> None: ...


def launch(
    config: Config,
    screen: Callable[[Http], Screen],
    once: bool,
    demo: Callable[[Service], None] | None = None,
) -> None:
    """Returns on Ctrl-C or SIGTERM, or with `once` when a replay ends. `demo` is called as the box starts."""
    keep_memory_flat()
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    stops = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    links = None
    if config.ward.hl7 or config.ward.mqtt:
        from edge.box.ward.links import Links  # a box that stands alone does not wait for it

        links = Links(config)
    with ExitStack() as stack:
        listener = None if config.http.address == "off" else stack.enter_context(closing(screen(config.http)))
        service = Service(config, once, demo is not None)
        for number in stops:
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                signal.signal(number, lambda *_: service.stop())
        if links:
            service.senders = links.start(service)
            stack.callback(links.stop, _ONCE_FLUSH_S if once else _FLUSH_S)
        if listener:
            service.console.say(f"The screen is at {listener.url}")
            listener.serve(service)
        if demo:
            demo(service)
        service.run()
