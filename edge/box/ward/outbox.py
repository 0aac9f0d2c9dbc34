"""What to send next: an alarm that is live, and otherwise the oldest entry that the ward still lacks."""

import sqlite3
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from edge.alarms.table import ADVISORIES
from edge.box.ward.messages import AlarmMessage, Message, MinuteMessage, Phases
from edge.box.ward.refused import RefusedMessages
from edge.events.alarms import AlarmChange, AlarmSignal
from edge.events.minutes import Minute
from edge.events.warnings import Risk
from edge.store import database
from edge.store.feed import Feed
from edge.store.recorder import Recorder
from edge.store.stay import Entry, Stay

FRESH_S = 10.0
"""An alarm that is over, and that the ward was not told of within this time, waits its turn."""
SAVE_EVERY_S = 300.0
"""The cursor is written this seldom to spare the SD card. After a crash, that much is sent again."""
MAX_HEARD = 5000
PAGE = 200
ALARM_KINDS = (AlarmChange, AlarmSignal)
_KINDS = (Minute, Risk, *ALARM_KINDS)


class Outbox:
    """`hear` is called on the alarm path. All else belongs to the sender's thread, from `open` on."""

    def __init__(self, recorder: Recorder, name: str, shadow: bool, wake: Callable[[], None]) -> None:
        self._recorder, self._name, self._shadow, self._wake = recorder, name, shadow, wake
        self._heard: deque[tuple[float, Stay, Entry]] = deque(maxlen=MAX_HEARD)
        self._last_heard_id = 0
        self._live: deque[tuple[float, AlarmMessage]] = deque(maxlen=MAX_HEARD)
        self._live_phases, self._stored_phases = Phases(), Phases()
        self._sent_ahead: set[int] = set()
        self._begun_ahead: set[int] = set()
        self._put_off: set[int] = set()
        """The starts of the alarms that were refused while live, until the backlog reaches them."""
        self.refused = RefusedMessages()
        self._backlog: deque[Message] = deque()
        self._read_id = 0
        self._stays_read: set[str] = set()
        self._saved_s = time.monotonic()
        recorder.listeners.append(self.hear)

    def hear(self, stay: Stay, entry: Entry) -> None:
        if isinstance(entry.event, _KINDS):
            if isinstance(entry.event, ALARM_KINDS) and self._is_shown(entry.event):
                self._heard.append((time.monotonic(), stay, entry))
            self._last_heard_id = entry.id
            self._wake()

    def open(self) -> None:
        self._feed = Feed(self._recorder, self._name, _KINDS)

    @property
    def awaits_disk(self) -> bool:
        """Something was heard that the store has yet to hand over."""
        return self._feed.sent_id < self._last_heard_id or self._recorder.depth > 0

    def next(self) -> Message | None:
        self._sift_live()
        if self._live:
            return self._live[0][1]
        while self._backlog or self._read_page():
            if not self._backlog:
                continue
            if (first := self._backlog[0]).entry_id in self._sent_ahead or self._feed.was_sent(
                first.entry_id
            ):
                self.done(first)
            elif self.refused.holds_start_of(first):
                self.set_aside(first)
            else:
                return first
        return self.refused.next()

    def done(self, message: Message) -> None:
        was_aside = message.entry_id in self.refused.waiting
        self.refused.done(message)
        if was_aside:
            return
        if self._live and self._live[0][1] is message:
            ahead = self._live.popleft()[1]
            self._sent_ahead.add(ahead.entry_id)
            (self._begun_ahead.discard if ahead.state == "inactive" else self._begun_ahead.add)(
                ahead.start_id
            )
        else:
            self._pass(message)

    def set_aside(self, message: Message) -> Message | None:
        """Lets the backlog go on without it. Returns a message that had to be given up, if any."""
        is_new, given_up = message.entry_id not in self.refused.waiting, self.refused.add(message)
        if is_new:
            self._pass(message)
        return given_up

    def _pass(self, message: Message) -> None:
        self._put_off.discard(message.entry_id)
        self._sent_ahead.discard(self._backlog.popleft().entry_id)
        self._feed.confirm(message.entry_id if self._backlog else self._read_id)
        if time.monotonic() - self._saved_s > SAVE_EVERY_S:
            self.save()

    def put_off(self, message: Message) -> bool:
        """A live alarm that is refused must not hold up the next one: it waits its turn in the backlog."""
        if live := bool(self._live and self._live[0][1] is message):
            self._live.popleft()
            if isinstance(message, AlarmMessage) and message.phase == "start":
                self._put_off.add(message.entry_id)
        return live

    def save(self) -> None:
        self._feed.save(self.refused.waiting)
        self._saved_s = time.monotonic()

    def _is_shown(self, change: AlarmChange | AlarmSignal) -> bool:
        return not (self._shadow and change.alarm in ADVISORIES)

    def _sift_live(self) -> None:
        while self._heard:
            heard_s, stay, entry = self._heard.popleft()
            if told := self._live_phases.message(stay, entry):
                self._live.append((heard_s, told))
        while self._live:
            heard_s, message = self._live[0]
            if message.entry_id > self._feed.sent_id and self._is_urgent(heard_s, message):
                return
            self._live.popleft()

    def _is_urgent(self, heard_s: float, message: AlarmMessage) -> bool:
        if message.start_id in self._put_off or self.refused.holds_start_of(message):
            return False
        if self._live_phases.lasts(message) or message.start_id in self._begun_ahead:
            return True
        # An end must never overtake its own start.
        return message.phase == "start" and time.monotonic() - heard_s < FRESH_S

    def _read_page(self) -> bool:
        page = self._feed.pending(PAGE)
        if len(page) == PAGE and isinstance(page[-1][1].event, Minute):
            page.pop()  # its score is on the next page
        for stay, entry in page:
            event, last = entry.event, self._backlog[-1] if self._backlog else None
            if isinstance(event, ALARM_KINDS):
                self._recall_phases(stay, entry.id)
                if self._is_shown(event) and (told := self._stored_phases.message(stay, entry)):
                    self._backlog.append(told)
            elif isinstance(event, Minute):
                self._backlog.append(MinuteMessage(stay, entry.id, entry.wall_s, event, None))
            elif isinstance(event, Risk) and isinstance(last, MinuteMessage) and not self._shadow:
                self._backlog[-1] = last._replace(
                    risk=event if event.minute == last.minute.minute else last.risk
                )
            self._read_id = entry.id
        if not self._backlog:
            self._feed.confirm(self._read_id)
        return bool(page)

    def _recall_phases(self, stay: Stay, before_id: int) -> None:
        """After a reboot, an alarm's end must still name the start that was sent before it."""
        if stay.id in self._stays_read:
            return
        self._stays_read.add(stay.id)
        with suppress(sqlite3.Error), database.reading(self._recorder.folder.of(stay)) as reader:
            after_id = 0
            while earlier := [
                entry for entry in reader.entries(ALARM_KINDS, after_id) if entry.id < before_id
            ]:
                for entry in earlier:
                    self._stored_phases.message(stay, entry)
                after_id = earlier[-1].id
