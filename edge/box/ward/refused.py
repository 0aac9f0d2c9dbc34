"""Messages that the receiver keeps rejecting. They wait apart, so that the others can go."""

import time

from edge.box.ward.messages import AlarmMessage, Message

RETRY_EVERY_S = 2.0
MAX_WAITING = 10_000
"""About a week of minutes. Past it the oldest is given up, and stays in the store."""


class RefusedMessages:
    def __init__(self) -> None:
        self.waiting: dict[int, Message] = {}
        """By entry id, the oldest first."""
        self._tries: dict[int, int] = {}
        self._due_s = 0.0

    @property
    def wait_s(self) -> float | None:
        return max(self._due_s - time.monotonic(), 0.0) if self.waiting else None

    def add(self, message: Message) -> Message | None:
        """Returns the message that it had to give up for this one, if any."""
        self.waiting[message.entry_id] = message
        self._tries[message.entry_id] = self._tries.get(message.entry_id, 0) + 1
        self._due_s = time.monotonic() + RETRY_EVERY_S
        if len(self.waiting) <= MAX_WAITING:
            return None
        oldest = min(self.waiting.values(), key=lambda old: (isinstance(old, AlarmMessage), old.entry_id))
        self._tries.pop(oldest.entry_id, None)
        return self.waiting.pop(oldest.entry_id)

    def holds_start_of(self, message: Message) -> bool:
        """An end must never overtake its own start."""
        return (
            isinstance(message, AlarmMessage)
            and message.start_id != message.entry_id
            and message.start_id in self.waiting
        )

    def next(self) -> Message | None:
        """Each has its turn, alarms first."""
        if self.wait_s != 0:
            return None
        return min(
            (message for message in self.waiting.values() if not self.holds_start_of(message)),
            key=lambda m: (self._tries.get(m.entry_id, 0), not isinstance(m, AlarmMessage), m.entry_id),
        )

    def done(self, message: Message) -> None:
        if self.waiting.pop(message.entry_id, None):  # the receiver may be well again: go on in order
            self._tries, self._due_s = {}, 0.0
        if isinstance(message, AlarmMessage):  # an older state must not follow a newer one
            for old in list(self.waiting.values()):
                is_same = isinstance(old, AlarmMessage) and old.start_id == message.start_id
                if is_same and old.entry_id < message.entry_id:
                    del self.waiting[old.entry_id]
