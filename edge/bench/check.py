"""Holds a running box to what a scenario expects, through its /api/status, and writes JUnit XML."""

import itertools
import math
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from edge.bench.faults import OUTAGES, Fault, cut_at
from edge.bench.scenario import Expect, Scenario, seconds
from edge.client import Box, BoxError
from edge.errors import InputError
from edge.samples import Block

_LOOK_EVERY_S = 0.25
_LONG_S = 1800
"""A longer scenario is looked at less often, except around a short window."""
_LONG_LOOK_EVERY_S = 2.0
_CATCH_UP_S = 3.0
"""How long the box may take to reach the replay's time."""
_SETTLING_S = 3.0
"""After an outage the box's clock needs this long to join up again."""
_CAUGHT_UP_S = 0.06


@dataclass(frozen=True)
class Verdict:
    name: str
    passed: bool
    seen: str


class BoxClient(Box):
    def __init__(self, url: str, token: str | None = None) -> None:
        super().__init__(url, token=token)

    def status(self) -> dict[str, Any]:
        try:
            if not {"time_s", "alarms", "hr_bpm"} <= set(status := self.ask("GET", "/api/status", wait_s=10)):
                raise BoxError("its answer is no status")
        except BoxError as error:
            if error.status in (401, 403):
                raise InputError(f"the box at {self.url} wants a token; set FOREBEAT_TOKEN") from error
            why = str(error).partition(";")[0]
            raise InputError(
                f"no box answers at {self.url}: {why}; start `forebeat run` there first"
            ) from error
        return status


class Checker:
    """Times are the replay's own. It waits for the box before each look, so any speed will do."""

    def __init__(self, scenario: Scenario, box: BoxClient, faults: Sequence[Fault]) -> None:
        self._scenario, self._box, self._faults = scenario, box, faults
        self._onsets: list[tuple[float, str, str]] = []
        self._ends: list[tuple[float, str]] = []
        self._shown: set[str] | None = None
        self._rates: dict[int, list[tuple[float, float | None]]] = {}
        self._rhythms: list[tuple[float, str]] = []
        self._offset_s = self._looked_s = 0.0

    def watch(self, blocks: Iterable[Block], rate_hz: float, length_s: float) -> Iterator[Block]:
        """Passes the blocks on in short pieces, and looks at the box after each has been sent."""
        edges = (round(time_s * rate_hz) for time_s in self._look_times(length_s))
        for at, block in cut_at(blocks, edges):
            yield block
            time_s = (at + len(block.counts)) / rate_hz
            self._note(time_s, self._caught_up(time_s))

    def _look_times(self, length_s: float) -> Iterator[float]:
        windows = [(seconds(e.after), seconds(e.by)) for e in self._scenario.expect]
        for time_s in (step * _LOOK_EVERY_S for step in itertools.count(1)):
            near = any(after <= time_s <= by < after + 120 for after, by in windows)
            if near or length_s <= _LONG_S or time_s % _LONG_LOOK_EVERY_S == 0:
                yield time_s

    def _caught_up(self, time_s: float) -> dict[str, Any]:
        outage = any(f.kind in OUTAGES and f.start_s < time_s <= f.end_s + _SETTLING_S for f in self._faults)
        give_up_s = time.monotonic() + _CATCH_UP_S * (not outage and time_s > 1)
        while True:
            status = self._box.status()
            behind_s = time_s + self._offset_s - status["time_s"]
            if behind_s <= _CAUGHT_UP_S and behind_s > -1:
                return status
            if behind_s <= -1 or time.monotonic() >= give_up_s:
                if time_s > 1:  # the box's clock began earlier, or took an outage for longer or shorter
                    self._offset_s -= behind_s
                return status
            time.sleep(0.001)

    def _note(self, time_s: float, status: dict[str, Any]) -> None:
        if self._shown is None and not status.get("receiving", True):
            return  # the box is still waiting for this replay, and rightly says so
        shown = {
            name: alarm["priority"]
            for alarm in status["alarms"]
            for name in (alarm["alarm"], *alarm.get("also", ()))
            if alarm.get("active", True)
        }
        shown |= dict.fromkeys(shown.values(), "")  # A priority counts as one more alarm.
        self._onsets += [(time_s, name, shown[name]) for name in shown if name not in (self._shown or ())]
        self._ends += [(time_s, name) for name in self._shown or () if name not in shown]
        self._shown, self._looked_s = set(shown), time_s
        self._rhythms.append((time_s, status.get("rhythm") or "none"))
        for number, expect in enumerate(self._scenario.expect):
            if expect.hr_bpm and seconds(expect.after) <= time_s <= seconds(expect.by):
                self._rates.setdefault(number, []).append((time_s, status["hr_bpm"]))

    def _alarm_verdict(self, expect: Expect) -> Verdict:
        after_s, by_s = seconds(expect.after), seconds(expect.by)
        onsets_s = [time_s for time_s, name, _ in self._onsets if name == expect.alarm]
        timely = [time_s for time_s in onsets_s if after_s <= time_s <= by_s + 0.01]
        seen = (
            f"began at {', '.join(f'{t:.2f}' for t in (timely or onsets_s)[:5])} s"
            if onsets_s
            else "never began"
        )
        name = f"{expect.alarm} from {after_s:g} to {by_s:g} s"
        if expect.held_until is not None:
            name += f", held until {seconds(expect.held_until):g} s"
            if timely and (lapse := self._lapse(expect, timely[-1])):
                return Verdict(name, False, f"{seen}, but {lapse}")
        if expect.ended_by is None or not timely:
            return Verdict(name, bool(timely), seen)
        end_s = next((t for t, ended in self._ends if ended == expect.alarm and t > timely[0]), math.inf)
        seen += f", ended at {end_s:.2f} s" if end_s < math.inf else ", never ended"
        return Verdict(
            f"{name}, over by {seconds(expect.ended_by):g} s", end_s <= seconds(expect.ended_by), seen
        )

    def _lapse(self, expect: Expect, began_s: float) -> str:
        until_s = seconds(expect.held_until or 0)
        for time_s, name in self._ends:
            if name == expect.alarm and began_s < time_s <= until_s:
                return f"lapsed at {time_s:.2f} s"
        return "the replay was over too soon" if self._looked_s < until_s - _LONG_LOOK_EVERY_S else ""

    def _rhythm_verdict(self, expect: Expect) -> Verdict:
        after_s, by_s = seconds(expect.after), seconds(expect.by)
        named = dict.fromkeys(rhythm for time_s, rhythm in self._rhythms if after_s <= time_s <= by_s)
        name = f"rhythm {expect.rhythm} from {after_s:g} to {by_s:g} s"
        return Verdict(name, expect.rhythm in named, f"named {', '.join(named) or 'nothing'}")

    def _verdict(self, number: int, expect: Expect) -> Verdict:
        if expect.alarm:
            return self._alarm_verdict(expect)
        return self._rhythm_verdict(expect) if expect.rhythm else self._rate_verdict(number, expect)

    def _rate_verdict(self, number: int, expect: Expect) -> Verdict:
        wanted = expect.hr_bpm or 0
        window = f"from {seconds(expect.after):g} to {seconds(expect.by):g} s"
        name = f"{wanted:g} ± {expect.within_bpm:g} bpm {window}"
        if number not in self._rates:
            return Verdict(name, False, "the box had no signal then, or the replay was over")
        time_s, worst = max(self._rates[number], key=lambda look: abs((look[1] or -1000) - wanted))
        passed = worst is not None and abs(worst - wanted) <= expect.within_bpm
        return Verdict(name, passed, f"at worst {worst or 'no rate'}, at {time_s:.2f} s")

    def verdicts(self) -> list[Verdict]:
        expects = self._scenario.expect
        found = [self._verdict(number, expect) for number, expect in enumerate(expects)]
        # Once the first expected alarm is due, others of its priority may follow from the same event.
        due_s = min((seconds(e.after) for e in expects if e.alarm), default=math.inf)
        for word in self._scenario.forbid:
            hits = [
                f"{name} at {time_s:.2f} s"
                for time_s, name, priority in self._onsets
                if (priority and name == word) or (priority == word and time_s < due_s)
            ]
            found.append(Verdict(f"no {word} alarm", not hits, ", ".join(hits[:5]) or "none"))
        return [
            *found,
            Verdict(
                "the box got the replay", self._shown is not None, "no" if self._shown is None else "yes"
            ),
        ]


def write_junit(path: Path, results: dict[str, list[Verdict]]) -> None:
    root = ElementTree.Element("testsuites")
    for scenario, verdicts in results.items():
        name = "".join(filter(str.isprintable, scenario))
        failures = sum(not verdict.passed for verdict in verdicts)
        suite = ElementTree.SubElement(
            root, "testsuite", name=name, tests=str(len(verdicts)), failures=str(failures)
        )
        for verdict in verdicts:
            case = ElementTree.SubElement(suite, "testcase", classname=name, name=verdict.name)
            if verdict.passed:
                ElementTree.SubElement(case, "system-out").text = verdict.seen
            else:
                ElementTree.SubElement(case, "failure", message=verdict.seen)
    ElementTree.indent(root)
    path.parent.mkdir(parents=True, exist_ok=True)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
