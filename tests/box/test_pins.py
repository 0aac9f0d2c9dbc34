"""Whole patterns on mock pins, against a clock that jumps from one edge to the next."""

import pytest
from gpiozero.pins.mock import MockFactory, MockPWMPin

from edge.alarms.annunciator import Annunciator
from edge.alarms.table import ALARMS
from edge.box.config import Pins
from edge.box.host.pins import Panel
from edge.box.host.power import Power
from edge.errors import InputError
from edge.events.alarms import AlarmChange
from edge.settings.advisories import Advisories

NAMES = ("buzzer", "red", "yellow", "advisory", "heartbeat")
FIVE = [150, 100, 150, 100, 150, 350, 150, 100, 150]


class Bench:
    def __init__(self, **pins):
        self.factory, self.pins, self.presses = MockFactory(pin_class=MockPWMPin), Pins(**pins), []
        self.long_presses_s = []
        self.panel = Panel(
            self.pins,
            lambda: self.presses.append(1),
            0.0,
            self.factory,
            on_long_press=lambda: self.long_presses_s.append(self.now_s),
        )
        self.annunciator = Annunciator(Advisories())
        self.now_s, self.n_beats, self.asking = 0.0, 0, False

    def level(self, name):
        return self.factory.pin(getattr(self.pins, name)).state

    def alarm(self, name, priority=None):
        self.annunciator.apply(
            AlarmChange(name, priority or ALARMS[name].priority, True, self.now_s), self.now_s
        )

    def run(self, seconds):
        """For each pin that was ever on, the milliseconds of each stretch, from its first `on`."""
        end_s, edges = self.now_s + seconds, {name: [] for name in NAMES}
        while self.now_s < end_s:
            next_s = self.panel.show(self.annunciator.view(self.now_s), self.n_beats, self.asking, self.now_s)
            for name, times in edges.items():
                if bool(self.level(name)) != len(times) % 2:
                    times.append(self.now_s)
            self.now_s = min(next_s, end_s)
        return {
            name: [round(1000 * (b - a)) for a, b in zip(times, [*times[1:], end_s], strict=True)]
            for name, times in edges.items()
            if times
        }


@pytest.fixture
def bench():
    made = Bench()
    made.run(2)
    yield made
    made.panel.close()


def test_the_self_test_sounds_the_buzzer_and_lights_every_lamp():
    made = Bench()
    assert made.run(3) == {"buzzer": [100, 100, 100, 2700]} | {name: [1000, 2000] for name in NAMES[1:]}
    made.panel.close()


def test_high_priority(bench):
    bench.alarm("asystole")
    assert bench.run(16.8) == {"buzzer": [*FIVE, 600, *FIVE, 5000] * 2, "red": [250] * 67 + [50]}


def test_medium_priority(bench):
    bench.alarm("tachy")
    assert bench.run(22) == {"buzzer": [200, 200, 200, 200, 200, 10_000] * 2, "yellow": [1000] * 22}


def test_low_priority(bench):
    bench.alarm("lead_off")
    assert bench.run(40) == {"buzzer": [200, 20_000, 200, 19_600], "yellow": [40_000]}


def test_arrest_risk_has_its_own_lamp_beside_any_other(bench):
    bench.alarm("arrest_risk")
    assert bench.run(5) == {"buzzer": [200, 4800], "advisory": [5000]}
    bench.alarm("vf")
    assert set(bench.run(5)) == {"buzzer", "red", "advisory"}


def test_a_new_high_alarm_does_not_wait_out_the_silence_between_bursts(bench):
    bench.alarm("extreme_brady")
    bench.run(4)
    bench.alarm("asystole")
    assert bench.run(0.5)["buzzer"] == [150, 100, 150, 100]


def test_the_lamp_goes_on_while_the_audio_is_paused(bench):
    bench.alarm("vf")
    bench.run(0.05)
    bench.annunciator.acknowledge(bench.now_s)
    assert set(bench.run(119)) == {"red"}
    assert "buzzer" in bench.run(2)


def test_the_heartbeat_lamp_follows_beats_only(bench):
    bench.n_beats += 1
    assert bench.run(10) == {"heartbeat": [150, 9850]}


def test_the_advisory_lamp_winks_while_the_patient_is_unconfirmed(bench):
    bench.asking = True
    assert bench.run(6) == {"advisory": [100, 2900] * 2}


def test_a_passive_buzzer_gets_a_tone_and_never_direct_current():
    made = Bench(buzzer_kind="passive")
    made.alarm("vf")
    made.run(0.1)
    assert (made.level("buzzer"), made.factory.pin(18).frequency) == (0.25, 660)
    made.panel.close()
    assert not made.level("buzzer")


def test_the_button_and_the_battery_pin_are_read():
    made = Bench(low_battery=25)
    made.factory.pin(24).drive_low()
    assert (made.presses, made.panel.battery_low) == ([1], False)
    made.factory.pin(25).drive_low()
    assert made.panel.battery_low
    made.panel.close()


def test_a_long_press_is_reported_once_and_short_ones_never_add_up_to_it(bench):
    button = bench.factory.pin(24)
    for _ in range(3):
        button.drive_low()
        bench.run(1.5)
        button.drive_high()
    assert (bench.presses, bench.long_presses_s) == ([1] * 3, [])
    button.drive_low()
    assert len(bench.presses) == 4
    bench.run(10)
    assert bench.long_presses_s == [2 + 4.5 + 2]


def test_pins_that_cannot_be_had_are_an_error_and_not_a_silent_box(bench):
    with pytest.raises(InputError, match="--outputs console"):
        Panel(Pins(), print, 0.0, bench.factory)


def test_a_sagging_supply_is_one_alarm(tmp_path):
    (tmp_path / "hwmon1").mkdir()
    (tmp_path / "hwmon1/name").write_text("rpi_volt\n")
    flag, power = tmp_path / "hwmon1/in0_lcrit_alarm", Power(tmp_path)
    problems = []
    for now_s, level in ((0, 0), (2, 1), (4, 0), (40, 0)):
        flag.write_text(f"{level}\n")
        problems.append(bool(power.problem(False, now_s)))
    assert problems == [False, True, True, False]
    assert "battery" in power.problem(True, 50)


def test_spent_cells_in_the_front_end_are_an_alarm_that_the_pis_own_battery_outranks(tmp_path):
    power = Power(tmp_path)
    assert "AA cells" in power.problem(False, 0, cells_low=True)
    assert "running out" in power.problem(True, 1, cells_low=True)
    assert "AA cells" in power.problem(False, 40, cells_low=True)
    assert power.problem(False, 80) == ""
