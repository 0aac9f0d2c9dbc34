"""The replay harness: a record, patient or scenario as a front end's bytes, with faults and checks."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from edge.bench.check import BoxClient, Checker, Verdict
from edge.bench.faults import OUTAGES, SignalFaults, parse_fault
from edge.bench.player import play
from edge.bench.scenario import Scenario, load_scenario, seconds, shipped
from edge.bench.simulator import DEFAULT_RATE_HZ, SimulatedPatient, simulate
from edge.bench.wire import Wire
from edge.errors import InputError
from edge.frontends.registry import FRONT_ENDS
from edge.records import Reading, Record, open_record
from edge.samples import Block

_AFTER_OUTAGE_S = 3.0


@dataclass(frozen=True)
class Take:
    """How to play. The times of faults and expectations count from the first sample played."""

    front_end: str = "native"
    speed: float = 1.0
    start_s: float = 0.0
    loop: bool = False
    faults: Sequence[str] = ()
    seed: int = 1
    reading: Reading = field(default_factory=Reading)


class Harness:
    def __init__(self, what: str, take: Take) -> None:
        """`what` is a record, a scenario file, or a shipped patient when no record has its name."""
        self._take, reading = take, take.reading
        is_scenario = what.lower().endswith(".toml") or (
            what in shipped() and not Path(f"{what}.hea").exists()
        )
        self.scenario = load_scenario(what) if is_scenario else Scenario(name=Path(what).stem, record=what)
        self._source: Record | SimulatedPatient
        if self.scenario.record:
            self._source = open_record(
                self.scenario.record, reading.leads, reading.fs, reading.units, reading.decimal
            )
        elif reading.leads or reading.units:
            raise InputError(
                "--leads and --units are for records; write the patient with `forebeat simulate` first"
            )
        else:
            self._source = simulate(self.scenario, take.seed, fs=reading.fs or DEFAULT_RATE_HZ)
        self._stop_s = min(self._source.duration_s, seconds(self.scenario.length or 0) or math.inf)
        if take.start_s >= self._stop_s:
            raise InputError(
                f"--from {take.start_s:g} lies past the end, at {self._stop_s:g} s; start earlier"
            )
        self._faults = [parse_fault(spec) for spec in (*self.scenario.faults, *take.faults)]
        self._signal_faults = SignalFaults(self._faults, self._source.info, take.seed)
        self.encoder = FRONT_ENDS[take.front_end].encoder(self._source.info)

    def baud_needed(self) -> float:
        """What a real line must carry to keep the pace."""
        info = self._source.info
        second = Block(np.zeros((round(info.rate_hz), len(info.leads)), np.int32))
        return 10 * len(type(self.encoder)(info).encode(second)) * self._take.speed

    def _blocks(self) -> Iterator[Block]:
        yield from self._source.blocks(self._take.start_s, self._stop_s)
        while self._take.loop:
            yield from self._source.blocks(0, self._stop_s)

    def _speed_at(self, time_s: float) -> float:
        """The box notices silence by the real clock, so a checked outage runs in real time."""
        outage = any(
            f.kind in OUTAGES and f.start_s <= time_s < f.end_s + _AFTER_OUTAGE_S for f in self._faults
        )
        return 1.0 if outage else self._take.speed

    def play(self, wire: Wire) -> None:
        blocks = self._signal_faults.apply(self._blocks())
        play(blocks, self.encoder, wire, lambda time_s: self._take.speed, self._faults, self._take.seed)

    def check(self, wire: Wire, box: BoxClient) -> list[Verdict]:
        if not (self.scenario.expect or self.scenario.forbid):
            raise InputError(
                f"{self.scenario.name} expects nothing; give a scenario with [[expect]] or forbid"
            )
        box.status()
        checker = Checker(self.scenario, box, self._faults)
        blocks = checker.watch(
            self._signal_faults.apply(self._blocks()), self._source.info.rate_hz, self._stop_s
        )
        play(blocks, self.encoder, wire, self._speed_at, self._faults, self._take.seed)
        return checker.verdicts()
