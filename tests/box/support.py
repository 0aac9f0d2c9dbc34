"""The box's stays on a clock that the test turns, and patients for them."""

from collections import deque

import numpy as np

from edge.bench.scenario import Change, Scenario
from edge.bench.simulator import simulate
from edge.box import status
from edge.box.config import Config
from edge.box.slow_worker import SlowWorker
from edge.box.stay.admission import Bedside, Past
from edge.box.stay.monitoring import BoxServices
from edge.events.labels import Statement
from edge.frontends.base import Started
from edge.records import open_record
from edge.samples import Block
from edge.store.folder import DataFolder
from edge.store.labels import add_label, read_labels
from edge.store.recorder import Recorder
from tools.benchmarks.harness import PATIENCE_S, until

INFO = simulate("stable", hours=0.01).info


def ecg(seconds, seed=1, rhythm="sinus", then=None, **start):
    """Counts of a simulated patient. `then` is a second and the rhythm that begins there."""
    changes = (Change(then[0], rhythm=then[1]),) if then else ()
    start = {"pvc_per_min": 0, "pac_per_min": 0} | start
    patient = simulate(Scenario(length=float(seconds), rhythm=rhythm, start=start, change=changes), seed)
    return np.concatenate([block.counts for block in patient.blocks()])


def play_record(rig, path):
    """Feeds a public record to the rig, as a front end would."""
    record = open_record(path)
    return rig.plug(record.info).feed(np.concatenate([block.counts for block in record.blocks()]), 10)


class Rig:
    """The real stays, slow worker and recorder, with no port and no loop."""

    def __init__(self, data, config=None, now_s=1000.0, weights=None):
        self.data, self.config, self.now_s, self.told = data, config or Config(), now_s, []
        self._posted = deque()
        self.folder = DataFolder(data)
        past = Past.read(self.folder)
        self.recorder = Recorder(self.folder, round(self.config.box.waveform_cap_gb * 1e9), past.last_id)
        self.slow = SlowWorker(data, lambda model: None, lambda: None)
        services = BoxServices(
            self.config, self.recorder, self.slow, self._posted.append, self.told.append, weights or {}
        )
        self.bedside = Bedside(past, services, now_s)

    @property
    def active(self):
        return self.bedside.active

    def plug(self, info=INFO, replay=False, stream=1, counter=0):
        self.bedside.take(Started(info, replay, stream, counter), self.now_s)
        return self

    def feed(self, counts, step_s=1, **status):
        step = round(step_s * self.active.stay.info.rate_hz)
        for at in range(0, len(counts), step):
            self.now_s += step_s
            self.bedside.take(Block(counts[at : at + step], **status), self.now_s)
            self.active.save_if_due(self.now_s)
            if self.slow.backlogged or self.recorder.backlogged:
                self.settle()
        return self.settle()

    def do(self, action, *arguments, **options):
        getattr(self.bedside if hasattr(self.bedside, action) else self.active, action)(
            *arguments, "test", self.now_s, **options
        )
        return self.settle()

    def settle(self):
        self.slow.swap_models().result(PATIENCE_S)
        while self._posted:
            self._posted.popleft()(self.now_s)
        self.active.save(self.now_s)
        until(lambda: self.recorder.wait(0.1) or self.recorder.problem)
        return self

    def label(self, kind, time_s=None, **fields):
        """As `forebeat label` does, once the box has noticed."""
        self.settle()  # the stay's folder may be on its way
        label = add_label(self.folder, self.active.stay, Statement(kind, time_s, **fields), "test")
        self.bedside.active.heed_label(label, read_labels(self.folder, self.active.stay), self.now_s)
        return label

    def status(self):
        return status.of(self.active.snapshot(self.now_s, True), self.config, self.now_s)

    def alarms(self):
        return [alarm["alarm"] for alarm in self.status()["alarms"]]

    def crash(self):
        """Nothing is finished: the store stays as the last batch left it."""
        self.slow.close()
        self.recorder.close()
        self.folder.release()

    def close(self):
        self.active.close(self.now_s)
        self.settle().crash()
