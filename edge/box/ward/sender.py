"""One link's thread. The alarm path only ever sets its flag, so no receiver can delay the buzzer."""

import threading
import time
from collections.abc import Callable

from edge.box.ward.messages import Link, Message, Refused, public_id
from edge.box.ward.outbox import Outbox

RETRY_S = (0.0, 0.25, 0.5, 1.0, 2.0)
"""The waits after each failure in a row; the last repeats."""
TRIES_IN_TURN = 3
"""A message that is rejected this often makes way for the next, and is tried again later."""
MOST_TRIES = 10
"""How often a message that the receiver calls faulty is sent. It is then skipped, but stays in the store."""
_DISK_POLL_S = 0.2


class Sender:
    def __init__(
        self, link: Link, outbox: Outbox, wake: threading.Event, warn: Callable[[str], None]
    ) -> None:
        self.name = link.name
        self.is_up = False
        self.n_sent = self.n_refused = 0
        self._link, self._outbox, self._wake, self._warn = link, outbox, wake, warn
        self._problem = ""
        self._failures = 0
        self._refusals = (0, 0)
        """The entry that was last refused, and how many times."""
        self._waiting_since_s: float | None = None
        self._stop_by_s: float | None = None
        self._thread = threading.Thread(target=self._work, name=f"{link.name} sender", daemon=True)
        self._thread.start()

    @property
    def behind_s(self) -> float:
        """The age of the oldest message that waits."""
        since_s = self._waiting_since_s
        return 0.0 if since_s is None else max(time.time() - since_s, 0.0)

    def stop(self, patience_s: float) -> None:
        """Sends what is left for as long as sending succeeds. The rest goes when the box next runs."""
        self._stop_by_s = time.monotonic() + patience_s
        self._wake.set()

    def join(self) -> None:
        self._thread.join(max((self._stop_by_s or 0) - time.monotonic(), 0) + 1)

    def _work(self) -> None:
        self._outbox.open()
        while True:
            self._wake.clear()
            stop_by_s = self._stop_by_s
            wait_s = self._step()
            if stop_by_s is not None and (wait_s != 0 or time.monotonic() > stop_by_s):
                break
            self._wake.wait(wait_s)
        self._outbox.save()
        self._link.close()

    def _step(self) -> float | None:
        """Sends one message if there is one. Returns how long to sleep, unless woken."""
        message = None
        try:
            message = self._outbox.next()
            oldest = next(iter(self._outbox.refused.waiting.values()), message)
            self._waiting_since_s = oldest.wall_s if oldest else None
            tend_s = self._link.tend()
            # Connecting takes time, in which an alarm may have begun.
            if message := self._outbox.next():
                self._link.send(message)
                self._outbox.done(message)
                self.n_sent += 1
        except Refused as refusal:
            assert message
            self.n_refused += 1
            tries = self._refusals[1] + 1 if self._refusals[0] == message.entry_id else 1
            self._refusals = (message.entry_id, tries)
            if tries >= TRIES_IN_TURN and self._outbox.put_off(message):
                return 0.0
            waiting = self._outbox.refused.waiting
            # Once some wait apart, one try is enough: more would slow the backlog to a crawl.
            if message.entry_id in waiting or (not refusal.for_good and (waiting or tries >= TRIES_IN_TURN)):
                return self._set_aside(message, refusal)
            if refusal.for_good and tries >= MOST_TRIES:
                self._give_up(message, refusal)
                self._outbox.done(message)
            return self._failed(f"it refuses messages ({refusal})")
        except Exception as error:  # whatever it was, the link must keep trying
            return self._failed(getattr(error, "strerror", None) or str(error) or repr(error))
        if self._problem and (message or tend_s is not None):
            self._warn(f"{self.name}: {self._link.where} is back")
            self._problem = ""
        self.is_up, self._failures = True, 0
        waits_s = (_DISK_POLL_S if self._outbox.awaits_disk else tend_s, self._outbox.refused.wait_s)
        return 0.0 if message else min((wait_s for wait_s in waits_s if wait_s is not None), default=None)

    def _set_aside(self, message: Message, refusal: Refused) -> float:
        if not self._outbox.refused.waiting:
            self._warn(f"{self.name}: {self._link.where} rejects a message ({refusal}); the others go ahead")
        if given_up := self._outbox.set_aside(message):
            self._give_up(given_up, refusal)
        self._problem, self._failures = "", 0
        return 0.0

    def _give_up(self, message: Message, refusal: Refused) -> None:
        self._warn(f"{self.name}: gave up on message {public_id(message.stay, message.entry_id)}: {refusal}")

    def _failed(self, problem: str) -> float:
        # A first failure is only a connection that the receiver closed while it was idle.
        if self._failures and not self._problem:
            self._problem = problem
            self._warn(f"{self.name}: {self._link.where}: {problem}; messages wait in the store")
        self.is_up, self._failures = not self._failures and self.is_up, self._failures + 1
        return RETRY_S[min(self._failures, len(RETRY_S)) - 1]
