"""The alarm path: one loop from serial byte to buzzer pin. It waits only for the port and the clock."""

import math
import os
import select
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from msgspec.structs import replace

from edge.alarms.annunciator import Annunciation
from edge.alarms.wording import REPLAY_ENDED
from edge.box import status
from edge.box.config import Config
from edge.box.desk import Desk
from edge.box.host import clock
from edge.box.host.board import is_raspberry_pi
from edge.box.host.console import Console
from edge.box.host.power import Power
from edge.box.host.watchdog import Watchdog
from edge.box.housekeeping import Housekeeping
from edge.box.slow_worker import SlowWorker
from edge.box.snapshot import Snapshot
from edge.box.stay.admission import Bedside, Past
from edge.box.stay.faults import Fault
from edge.box.stay.label_watch import LabelWatch
from edge.box.stay.monitoring import BoxServices
from edge.box.stay.timeline import SILENCE_S
from edge.ecg import detector
from edge.ecg.shipped import check_weights
from edge.errors import InputError
from edge.events.labels import Label, Labels
from edge.events.warnings import ModelId
from edge.frontends.base import Ended
from edge.frontends.source import PortFinder
from edge.samples import Block
from edge.store.folder import DataFolder
from edge.store.recorder import Recorder
from edge.store.stay import Stay

if TYPE_CHECKING:
    from edge.box.host.pins import Panel

ONCE_PATIENCE_S = 10.0
GATHER_S = 0.15
"""While no high alarm can be near, bytes gather this long: waking up costs far more than the samples do.

Any longer, and the screen's trace would run dry between two messages.
"""
_TEND_EVERY_S = 0.25
_KEEP_TIME_EVERY_S = 1.0

Job = Callable[[float], Any]


class Service:
    """Other threads use `post`, `stop`, `snapshot` and `status`. `bedside` is for the loop and its jobs."""

    def __init__(self, config: Config, once: bool = False, demo: bool = False) -> None:
        """A `demo` always gets a new stay, and its end is no emergency."""
        self.config, self._once, self._demo = config, once, demo
        self.view_listeners: list[Callable[[], object]] = []
        """Called on the alarm path when the stay or the alarms shown change. They must not wait."""
        self.latencies_s: deque[float] = deque(maxlen=1000)
        """The delays from reading an alarm's bytes to setting the buzzer's pin, for /metrics."""
        self.senders: list[Any] = []
        """The ward's links, for /metrics."""
        self.desk = Desk()
        self._jobs: deque[tuple[Job, Future[Any]]] = deque()
        self._stopping = self._replay_ended = self._ever_heard = False
        self._gather_s = self._keep_time_s = 0.0
        self._faults: dict[str, Fault] = {}
        with ExitStack() as self._resources:
            self._set_up(time.monotonic())
            self._resources = self._resources.pop_all()

    def _set_up(self, now_s: float) -> None:
        box, later = self.config.box, self._resources.callback
        outputs = box.outputs if box.outputs != "auto" else "gpio" if is_raspberry_pi() else "console"
        weights, self._weights_problem = _checked_weights()
        self.source = PortFinder(box.port, box.front_end, box.baud)
        self.folder = DataFolder(Path(box.data))
        with suppress(OSError):  # the recorder tries again, and raises `storage`
            self.folder.claim()
        later(self.folder.release)
        self.folder.check_versions()
        later(self.source.close)
        self.source.tend(now_s)
        self._wake = os.eventfd(0, os.EFD_NONBLOCK)
        self._panel: Panel | None = None
        if outputs == "gpio":
            from edge.box.host import pins

            self._panel = pins.Panel(
                self.config.pins, self._press_button, time.monotonic(), on_long_press=self._hold_button
            )
        self.console = Console(
            self.status, outputs != "none", outputs == "console", self.config.advisories.shadow
        )
        past = Past.read(self.folder, new_replay=self._demo)
        self.recorder = Recorder(self.folder, round(box.waveform_cap_gb * 1e9), past.last_id)
        self.slow = SlowWorker(self.folder.path, self._log_model, self._rouse)
        services = BoxServices(self.config, self.recorder, self.slow, self.post, self.console.tell, weights)
        self.bedside = Bedside(past, services, now_s)
        self.snapshot: Snapshot = self.bedside.active.snapshot(now_s, receiving=False)
        """Replaced whole at each turn of the loop. Read it once for each answer."""
        later(Housekeeping(self.folder, self.config.study, self.console.warn).close)
        self._labels = LabelWatch(self.folder, self.heed_label)
        self._power, self._watchdog = Power(), Watchdog()
        self.desk.follow(self.snapshot, now_s)
        self._heard_s = self._tended_s = time.monotonic()

    @property
    def view(self) -> Annunciation:
        return self.snapshot.view

    @property
    def is_alive(self) -> bool:
        """The loop still turns. If not, whatever it last knew is stale."""
        return time.monotonic() - self._tended_s < SILENCE_S

    def post(self, job: Job) -> "Future[Any]":
        """Has the loop call `job` with the monotonic time. Its result comes once the pins are set."""
        done: Future[Any] = Future()
        self._jobs.append((job, done))
        self._rouse()
        return done

    def heed_label(self, stay: Stay, label: Label, labels: Labels) -> "Future[None]":
        """Tells the loop of a label that has been stored, among the others of its stay."""

        def heed(now_s: float) -> None:
            if self.bedside.active.stay.id == stay.id:
                self.bedside.active.heed_label(label, labels, now_s)

        return self.post(heed)

    def stop(self) -> None:
        self._stopping = True
        self._rouse()

    def status(self, snapshot: Snapshot | None = None) -> dict[str, Any]:
        snapshot, now_s = snapshot or self.snapshot, time.monotonic()
        if not self.is_alive:
            silent_s = snapshot.silent_s + now_s - snapshot.taken_s
            snapshot = replace(snapshot, receiving=False, silent_s=silent_s)
        now = self.desk.add_to(status.of(snapshot, self.config, now_s), snapshot, now_s)
        return now | {"saved_id": self.recorder.stored_id}

    def run(self) -> None:
        self.console.start()
        self._watchdog.notify("READY=1")
        try:
            self._loop()
        finally:
            self._shut_down()

    def _loop(self) -> None:
        tend_s = wake_s = 0.0
        while not self._stopping:
            ready = self._wait(wake_s)
            now_s = time.monotonic()
            was_silent = not self._ever_heard or "no_signal" in self._faults
            for fileno in ready:
                self._read(fileno, now_s)
            results = self._run_jobs(now_s) if self._jobs else []
            if now_s >= tend_s or (ready and was_silent):
                tend_s = now_s + _TEND_EVERY_S
                self._tend(now_s)
            wake_s = min(max(tend_s, self._gather_s), self._annunciate(now_s))
            self.bedside.active.save_if_due(now_s, self.source.can_wait)
            for settle in results:
                settle()

    def _wait(self, wake_s: float) -> list[int]:
        """Sleeps until there is something to do, and returns the ports that have bytes."""
        now_s, ports = time.monotonic(), self.source.filenos()
        if self.source.can_wait and (self.slow.backlogged or self.recorder.backlogged):
            self._heard_s, ports = now_s, ()
        elif now_s < self._gather_s:
            wake_s, ports = min(wake_s, self._gather_s), ()
        ready = select.select([self._wake, *ports], [], [], max(wake_s - now_s, 0))[0]
        if self._wake in ready:
            ready.remove(self._wake)
            os.eventfd_read(self._wake)
        if now_s < self._gather_s <= time.monotonic():
            return select.select(self.source.filenos(), [], [], 0)[0]
        return ready

    def _read(self, fileno: int, now_s: float) -> None:
        before_s, heard_s = self.bedside.active.time_s, self._heard_s
        for item in self.source.read(fileno, now_s):
            self.bedside.take(item, now_s)
            if isinstance(item, Block) and self.bedside.active.has_stream:
                self._heard_s, self._ever_heard, self._replay_ended = now_s, True, False
            elif isinstance(item, Ended):
                self._replay_ended = True
                self._stopping |= self._once
        if self.source.is_measuring:  # the first samples wait for their rate, and that is no silence
            self._heard_s = now_s
        active = self.bedside.active
        real_time = 0 < active.time_s - before_s < 2 * (now_s - heard_s)
        if real_time and not self.source.can_wait and active.is_calm:
            self._gather_s = now_s + GATHER_S

    def _run_jobs(self, now_s: float) -> list[Callable[[], None]]:
        results: list[Callable[[], None]] = []
        for _ in range(len(self._jobs)):
            job, done = self._jobs.popleft()
            if done.set_running_or_notify_cancel():
                try:
                    results.append(partial(done.set_result, job(now_s)))
                except InputError as error:
                    results.append(partial(done.set_exception, error))
        return results

    def _tend(self, now_s: float) -> None:
        self.source.tend(now_s)
        self._watchdog.feed(now_s)
        self._tended_s = now_s
        silent_s = now_s - self._heard_s
        problems = {
            "storage": self.recorder.problem or self.recorder.warning,
            "model": self._weights_problem or self.slow.problem,
            "power": self._power.problem(
                bool(self._panel and self._panel.battery_low), now_s, self.source.cells_low
            ),
        }
        faults: dict[str, Fault] = {name: (problem, None) for name, problem in problems.items() if problem}
        if silent_s >= SILENCE_S:
            faults["no_signal"] = self._explain_silence(silent_s)
        elif rate_fault := self.source.rate_fault(now_s):
            faults["sample_rate"] = rate_fault
        for name, (problem, _) in faults.items():
            # With --once the cause of a silence is the one line that the box exits with.
            unsaid = name == "no_signal" and (self._once or self._demo)
            if faults[name] != self._faults.get(name) and not unsaid:
                self.console.warn(f"{name}: {problem}")
        self._faults = faults
        active = self.bedside.active
        active.set_faults(faults, now_s)
        if now_s >= self._keep_time_s or not active.stay.anchors:
            self._keep_time_s = now_s + _KEEP_TIME_EVERY_S
            active.keep_time(now_s)
        self._labels.follow(
            active.stay, active.is_silenced or bool(active.attempt(now_s)), clock.wall_at(now_s)
        )

    def _explain_silence(self, silent_s: float) -> Fault:
        if self._replay_ended:
            return REPLAY_ENDED, "low" if self._demo else None
        if self._once and silent_s >= ONCE_PATIENCE_S and not (self._ever_heard and self.source.is_open):
            raise InputError(self.source.problem)
        return self.source.problem, None

    def _annunciate(self, now_s: float) -> float:
        """Sets the pins, and then publishes the snapshot. Returns when a pin must next change."""
        active, before, next_s = self.bedside.active, self.snapshot, math.inf
        view = active.view(now_s)
        if self._panel:
            next_s = self._panel.show(view, active.n_beats, not active.stay.confirmed, now_s)
        changed = view is not before.view
        if changed and {shown.alarm for shown in view.alarms} - {shown.alarm for shown in before.view.alarms}:
            self.latencies_s.append(time.monotonic() - now_s)
        self._publish(now_s)
        if changed or active.stay is not before.stay:
            self.desk.follow(self.snapshot, now_s)
            for listener in self.view_listeners:
                listener()
        return next_s

    def _publish(self, now_s: float) -> None:
        receiving = self._ever_heard and not self._replay_ended and "no_signal" not in self._faults
        self.snapshot = self.bedside.active.snapshot(now_s, receiving)

    def _rouse(self) -> None:
        os.eventfd_write(self._wake, 1)

    def _press_button(self) -> None:
        pressed_s = time.monotonic()
        self.post(lambda now_s: self.bedside.active.press_button("button", now_s, pressed_s))

    def _hold_button(self) -> None:
        self.post(lambda now_s: self.bedside.active.hold_button("button", now_s))

    def _log_model(self, model: ModelId) -> None:
        self.post(
            lambda now_s: self.bedside.active.log("model", "box", now_s, f"{model.name} {model.digest}")
        )

    def _shut_down(self) -> None:
        with self._resources:
            if self._panel:
                self._panel.close()
            self._watchdog.notify("STOPPING=1")
            self.bedside.active.close(time.monotonic())
            self.slow.close()
            for settle in self._run_jobs(time.monotonic()):
                settle()
            self.bedside.active.save(time.monotonic())
            self._publish(time.monotonic())
            self.recorder.close()
            self.console.close()


def _checked_weights() -> tuple[dict[str, str], str]:
    """The networks' digests, or what is wrong with one. Only a faulty detector stops the box."""
    detector.load_weights()
    try:
        return check_weights(), ""
    except InputError as error:
        return {}, str(error)
