"""The replay harness: a record, patient or scenario as a front end's bytes, with faults and checks."""

import hashlib
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

import msgspec
import numpy as np

from edge.bench.box_client import BoxClient
from edge.bench.check import Checker, Look
from edge.bench.faults import OUTAGES, SignalFaults, parse_fault
from edge.bench.player import play
from edge.bench.scenario import Scenario, load_scenario, seconds, shipped
from edge.bench.simulator import SimulatedPatient, simulate
from edge.bench.verdicts import Verdict, judge
from edge.bench.wire import Wire
from edge.errors import InputError
from edge.frontends.base import Encoder
from edge.frontends.native import NativeEncoder
from edge.frontends.registry import FRONT_ENDS
from edge.records import Reading, Record, open_record
from edge.samples import Block, StreamInfo

_AFTER_OUTAGE_S = 3.0
_LEAD_IN = StreamInfo.at_rate(100, ("lead-in",))
_LEAD_IN_S = 0.2
_FIND_PORT_S = 30
"""Long enough for a box to try every baud rate and protocol."""
_LAST_SAMPLE_S = 60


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


@dataclass(frozen=True)
class Outcome:
    harness: "Harness"
    looks: list[Look]
    verdicts: list[Verdict]


def listed(values: Mapping[str, object]) -> str:
    return ", ".join(f"{key} {value}".removesuffix(".0") for key, value in values.items())


def _lead_in(wire: Wire, box: BoxClient) -> str:
    """Leaves the box in a replayed stay of its own, whose id it returns.

    Other leads need another stay, so what is played next begins one, with nothing learned from before. Unlike
    an admission, that cannot end the stay of a real patient.
    """
    box.status()
    encoder = NativeEncoder(_LEAD_IN)
    flat = Block(np.zeros((round(_LEAD_IN_S * _LEAD_IN.rate_hz), 1), np.int32))
    for _ in range(round(_FIND_PORT_S / _LEAD_IN_S)):
        wire.write(encoder.encode(flat), lossless=False)
        if status := box.wait_until(
            lambda status: status["receiving"] and tuple(status["stream"]["leads"]) == _LEAD_IN.leads,
            _LEAD_IN_S,
        ):
            return status["stay"]["id"]
    raise InputError(
        f"the box at {box.url} does not get the replay; unplug its front end, and check the cable"
    )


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
            self._source = simulate(self.scenario, take.seed, fs=reading.fs or None)
        self._stop_s = min(self._source.duration_s, seconds(self.scenario.length or 0) or math.inf)
        if take.start_s >= self._stop_s:
            raise InputError(
                f"--from {take.start_s:g} lies past the end, at {self._stop_s:g} s; start earlier"
            )
        self._faults = [parse_fault(spec) for spec in (*self.scenario.faults, *take.faults)]
        self._signal_faults = SignalFaults(self._faults, self._source.info, take.seed)
        self.info, self.length_s = self._source.info, self._stop_s - take.start_s
        self.encoder = FRONT_ENDS[take.front_end].encoder(self._source.info)

    def identity(self) -> dict[str, str]:
        """What is played. The digest is of the scenario as it was read, so comments do not change it."""
        scenario, faults = self.scenario, (*self.scenario.faults, *self._take.faults)
        source = f"the record {scenario.record}" if scenario.record else "simulated"
        start = f" from second {self._take.start_s:g}" * bool(self._take.start_s)
        found = {
            "signal": f"{source}{start}: {', '.join(self.info.leads)} at {self.info.rate_hz:.5g} Hz "
            f"for {self.length_s:.0f} s",
            "at the start": "" if scenario.record else listed({"rhythm": scenario.rhythm, **scenario.start}),
            "scenario SHA-256": hashlib.sha256(msgspec.json.encode(scenario)).hexdigest(),
            "faults": ", ".join(faults),
            "limits for this scenario": listed(scenario.limits),
        }
        return {key: text for key, text in found.items() if text}

    def baud_needed(self) -> float:
        """What a real line must carry to keep the pace."""
        info = self._source.info
        second = Block(np.zeros((round(info.rate_hz), len(info.leads)), np.int32))
        return 10 * len(type(self.encoder)(info).encode(second)) * self._take.speed

    def _blocks(self) -> Iterator[Block]:
        yield from self._source.blocks(self._take.start_s, self._stop_s)
        while self._take.loop:
            yield from self._source.blocks(0, self._stop_s)

    def signal(self) -> Iterator[Block]:
        """What is played, before the faults of the wire."""
        return self._signal_faults.apply(self._blocks())

    def _speed_at(self, time_s: float) -> float:
        """The box notices silence by the real clock, so a checked outage runs in real time."""
        outage = any(
            f.kind in OUTAGES and f.start_s <= time_s < f.end_s + _AFTER_OUTAGE_S for f in self._faults
        )
        return 1.0 if outage else self._take.speed

    def play(self, wire: Wire) -> None:
        play(
            self.signal(), self.encoder, wire, lambda time_s: self._take.speed, self._faults, self._take.seed
        )

    def play_as_stay(self, wire: Wire, box: BoxClient) -> str:
        """Returns the id of a stay that holds all of it, and nothing else."""
        old_stay_id = _lead_in(wire, box)
        self.play(wire)
        status = box.wait_until(
            lambda status: status["stay"]["id"] != old_stay_id and status["time_s"] >= self.length_s - 0.01,
            _LAST_SAMPLE_S,
        )
        if not status:
            raise InputError(
                f"the box did not get all of {self.scenario.name}; check the cable, or lower --speed"
            )
        return status["stay"]["id"]

    def require_expectations(self) -> None:
        if not (self.scenario.expect or self.scenario.forbid):
            raise InputError(
                f"{self.scenario.name} expects nothing; give a scenario with [[expect]] or forbid"
            )

    def check(
        self, wire: Wire, box: BoxClient, is_new: bool = False, board: Encoder | None = None
    ) -> Outcome:
        """A box that `is_new` has had no ECG yet. An emulated `board` stands in for the encoder."""
        self.require_expectations()
        box.status()
        old_stay_id = None if is_new or self._take.front_end != "native" else _lead_in(wire, box)
        with closing(Checker(self.scenario, box, self._faults, old_stay_id)) as checker:
            blocks = checker.watch(self.signal(), self.info.rate_hz, self._stop_s)
            play(blocks, board or self.encoder, wire, self._speed_at, self._faults, self._take.seed)
        return Outcome(self, checker.looks, judge(self.scenario, checker.looks))
