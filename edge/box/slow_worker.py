"""Runs the slow stage on a thread of its own, so that the alarm path never waits for a trend or a model."""

import gc
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from msgspec.structs import replace

from edge.box.host.memory import release_memory
from edge.events import Event
from edge.events.alarms import AlarmChange
from edge.events.beats import RoscWindow, Strip
from edge.events.warnings import ModelId
from edge.settings import Person, Settings
from edge.store.history import History

if TYPE_CHECKING:
    from edge.risk.store import ModelStore
    from edge.slow_stage import SlowStage

MAX_QUEUED_STRIPS = 30
STALL_S = 60.0
_LAG_SHOWN_S = 60.0
_RELEASE_EVERY_S = 10.0

Deliver = Callable[[list[Event]], None]


class SlowWorker:
    def __init__(self, data: Path, on_model: Callable[[ModelId], None], on_room: Callable[[], None]) -> None:
        """Both callbacks, like `deliver`, are called on the worker's thread."""
        self.models: dict[str, ModelId] = {}
        """The models that are running, by kind."""
        self._data, self._on_model, self._on_room = data, on_model, on_room
        self._stage: SlowStage | None = None
        self._store: ModelStore | None = None
        self._settings = Settings()
        self._person: Callable[[], Person] = Person
        self._deliver: Deliver = lambda events: None
        self._jobs: deque[Callable[[], None] | None] = deque()
        self._changed = threading.Condition()
        self._problems: dict[str, str] = {}
        self._busy_since_s: float | None = None
        self._dropped_s: float | None = None
        self._thread = threading.Thread(target=self._work, name="slow stage", daemon=True)
        self._thread.start()

    @property
    def depth(self) -> int:
        return len(self._jobs)

    @property
    def backlogged(self) -> bool:
        """A replay that can wait should do so now."""
        return self.depth > MAX_QUEUED_STRIPS // 3 and not self._stalled

    @property
    def problem(self) -> str:
        if self._stalled or (
            self._dropped_s is not None and time.monotonic() - self._dropped_s < _LAG_SHOWN_S
        ):
            return "it cannot keep up"
        return next(filter(None, list(self._problems.values())), "")

    @property
    def _stalled(self) -> bool:
        busy_since_s = self._busy_since_s
        return busy_since_s is not None and time.monotonic() - busy_since_s > STALL_S

    def begin(
        self,
        settings: Settings,
        history: Callable[[], History],
        deliver: Deliver,
        person: Callable[[], Person] = Person,
    ) -> None:
        """A stay becomes the current one. Nothing of the one before is kept.

        `person` is asked each minute, since the command line too may give an age.
        """
        self._put(partial(self._begin, settings, history, deliver, person))

    def feed(self, event: Strip | RoscWindow) -> None:
        if self.depth >= MAX_QUEUED_STRIPS:
            self._dropped_s = time.monotonic()
        else:
            self._put(partial(self._feed, event))

    def configure(self, settings: Settings) -> None:
        self._put(partial(self._configure, settings))

    def end(self, time_s: float, for_good: bool = True) -> None:
        """Ends every alarm. Unless that is `for_good`, the stay may go on with all that was learned."""
        self._put(partial(self._end, time_s, for_good))

    def swap_models(self) -> "Future[None]":
        """Takes up what was installed. It happens between two minutes, so each score has one model."""
        done: Future[None] = Future()

        def swap() -> None:
            try:
                self._swap_models()
            finally:
                done.set_result(None)

        self._put(swap)
        return done

    def close(self) -> None:
        self._put(None)
        while self._thread.is_alive() and not self._stalled:
            self._thread.join(0.1)

    def _put(self, job: Callable[[], None] | None) -> None:
        with self._changed:
            self._jobs.append(job)
            self._changed.notify()

    def _work(self) -> None:
        release_s = 0.0
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._jobs)
                job = self._jobs.popleft()
            if job is None:
                return
            self._busy_since_s = time.monotonic()
            try:
                job()
            except Exception as error:  # the alarm says so, and the next minute gets its chance
                self._problems["stage"] = str(error) or repr(error)
            self._busy_since_s = None
            if time.monotonic() >= release_s:
                release_s = time.monotonic() + _RELEASE_EVERY_S
                release_memory()
            if self.depth == MAX_QUEUED_STRIPS // 3:
                self._on_room()

    def _configure(self, settings: Settings) -> None:
        self._settings = settings
        if self._stage:
            self._stage.configure(settings)

    def _begin(
        self,
        settings: Settings,
        history: Callable[[], History],
        deliver: Deliver,
        person: Callable[[], Person],
    ) -> None:
        # Imported here, so that the box is watching the patient before onnxruntime has loaded.
        from edge.risk.store import ModelStore
        from edge.slow_stage import SlowStage

        if self._store is None:
            # What is loaded stays for good, and each full collection over it would hold up every thread.
            gc.freeze()
        self._stage, self._deliver, self._problems = None, deliver, {}
        self._settings, self._person = settings, person
        self._store = ModelStore(self._data)
        self._stage = SlowStage(settings)
        self._swap_models()
        if "arrest" not in self.models:
            with suppress(ValueError):  # a damaged install has been reported just now
                self.models["arrest"] = self._store.current().id
        past = history()
        if past.minutes:
            self._stage.restore(past.minutes, past.risks, past.baseline)
            deliver([past])

    def _feed(self, event: Strip | RoscWindow) -> None:
        if self._stage:
            self._swap_models()
            if (person := self._person()) != self._settings.person:
                self._configure(replace(self._settings, person=person))
            for events in self._stage.steps(event):
                self._hand_over(events)
            self._problems.pop("stage", None)

    def _end(self, time_s: float, for_good: bool) -> None:
        if stage := self._stage:
            self._stage = None if for_good else stage
            self._hand_over(stage.finish(time_s))

    def _hand_over(self, events: list[Event]) -> None:
        kept = []
        for event in events:
            if isinstance(event, AlarmChange) and event.alarm == "model":
                self._problems["score"] = (
                    (event.text.partition(": ")[2] or "scoring failed") if event.active else ""
                )
            else:
                kept.append(event)
        self._deliver(kept)

    def _swap_models(self) -> None:
        if not self._stage or not self._store:
            return
        self._stage.swap_candidate(self._store.working_candidate())
        try:
            models = self._store.changed()
        except (ValueError, OSError) as error:
            self._problems["install"] = str(error)
            return
        self._problems.pop("install", None)
        for model in models:
            self._stage.swap_model(model)
            if self.models.get(model.description.kind) != model.id:
                self.models[model.description.kind] = model.id
                self._on_model(model.id)
