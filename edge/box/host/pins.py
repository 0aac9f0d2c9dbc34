"""The buzzer, the lamps and the button."""

import math
import os
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, Literal

import gpiozero

from edge.alarms import patterns
from edge.alarms.annunciator import Annunciation
from edge.alarms.patterns import LAMPS, OFF, STEADY, TONES, Pattern
from edge.box.config import Pins
from edge.errors import InputError

_HEADER_CHIPS = ("pinctrl-rp1", "pinctrl-bcm2711", "pinctrl-bcm2835")
_PASSIVE_DUTY = 0.25
"""This duty cycle gives the four strong harmonics that IEC 60601-1-8 asks for; a square wave has two."""
_SETTLE_S = 0.01
_BOUNCE_S = 0.05
LONG_PRESS_S = 2.0
"""Longer than anyone presses to acknowledge an alarm."""


def open_factory() -> Any:
    """gpiozero's pin factory: the one that the environment names, else lgpio on the header's chip."""
    if os.environ.get("GPIOZERO_PIN_FACTORY", "lgpio") != "lgpio":
        gpiozero.Device.ensure_pin_factory()
        return gpiozero.Device.pin_factory
    import lgpio
    from gpiozero.pins.lgpio import LGPIOFactory

    # The header's chip has had several numbers on a Pi 5, but keeps its label.
    for chip in range(32):
        if os.path.exists(f"/dev/gpiochip{chip}"):
            handle = lgpio.gpiochip_open(chip)
            label = lgpio.gpio_get_chip_info(handle)[3]
            lgpio.gpiochip_close(handle)
            if label in _HEADER_CHIPS:
                return LGPIOFactory(chip=chip)
    raise OSError("there is no Raspberry Pi header")


def probe_battery_pin(factory: Any, pin: int) -> Literal["good", "low", "absent"]:
    """A pin with nothing on it follows its own pull, up or down. The battery signal overrides both."""
    levels = []
    for pull_up in (False, True):
        with gpiozero.InputDevice(pin, pull_up=pull_up, pin_factory=factory) as device:
            time.sleep(_SETTLE_S)
            levels.append(bool(device.pin.state))
    return "good" if all(levels) else "absent" if any(levels) else "low"


class _Output:
    """One pin, playing one pattern."""

    def __init__(self, device: Any, level: float = 1) -> None:
        self._device, self._level = device, level
        self._pattern, self._since_s, self._is_on = OFF, 0.0, False

    def play(self, pattern: Pattern, now_s: float, restart: bool = False) -> float:
        """Returns when the pin must next change."""
        if restart or pattern is not self._pattern:
            self._pattern, self._since_s = pattern, now_s
        is_on, wait_s = pattern.at(now_s - self._since_s)
        if is_on != self._is_on:
            self._is_on, self._device.value = is_on, self._level * is_on
        return now_s + wait_s


class _Button:
    """Reports each press at once, from the pin library's thread, and a long one again from `tend`."""

    def __init__(
        self, device: Any, on_press: Callable[[], object], on_long_press: Callable[[], object] | None
    ) -> None:
        self._on_press, self._on_long_press = on_press, on_long_press
        self._n_presses, self._is_down = 0, False
        self._timed_press, self._long_at_s = 0, math.inf
        device.when_activated, device.when_deactivated = self._went_down, self._came_up

    def _went_down(self) -> None:
        self._n_presses += 1
        self._is_down = True
        self._on_press()

    def _came_up(self) -> None:
        self._is_down = False

    def tend(self, now_s: float) -> float:
        """Returns when the press under way will have become a long one."""
        if not (self._is_down and self._on_long_press):
            return math.inf
        if self._timed_press != self._n_presses:
            self._timed_press, self._long_at_s = self._n_presses, now_s + LONG_PRESS_S
        if now_s >= self._long_at_s:
            self._long_at_s = math.inf
            self._on_long_press()
        return self._long_at_s


class Panel:
    """The buzzer, lamps and button.

    With no thread of their own, their patterns stop if the alarm loop does.
    """

    def __init__(
        self,
        pins: Pins,
        on_press: Callable[[], object],
        now_s: float,
        factory: Any = None,
        on_long_press: Callable[[], object] | None = None,
    ) -> None:
        """Every press calls `on_press` as it begins. One held for LONG_PRESS_S then calls `on_long_press`."""
        self._devices = ExitStack()
        try:
            self._button = _Button(self._claim(pins, factory or open_factory()), on_press, on_long_press)
        except Exception as error:  # each pin library has errors of its own
            self._devices.close()
            raise InputError(
                f"cannot drive the GPIO pins ({error}); run `forebeat doctor`, or use --outputs console"
            ) from error
        self._test_ends_s = now_s + patterns.SELF_TEST_S
        self._heard: set[tuple[str, float]] = set()
        self._shown: tuple[Annunciation, int, bool] | None = None
        self._next_s = -math.inf

    def _claim(self, pins: Pins, factory: Any) -> Any:
        """Takes every pin, and returns the button's device."""

        def claim(kind: Any, pin: int, **options: object) -> Any:
            return self._devices.enter_context(kind(pin, pin_factory=factory, **options))

        if pins.buzzer_kind == "passive":
            self._buzzer = _Output(
                claim(gpiozero.PWMOutputDevice, pins.buzzer, frequency=pins.buzzer_hz), _PASSIVE_DUTY
            )
        else:
            self._buzzer = _Output(claim(gpiozero.OutputDevice, pins.buzzer))
        self._lamps = [
            _Output(claim(gpiozero.OutputDevice, pin))
            for pin in (pins.red, pins.yellow, pins.advisory, pins.heartbeat)
        ]
        self._battery = (
            None if pins.low_battery is None else claim(gpiozero.InputDevice, pins.low_battery, pull_up=True)
        )
        return claim(gpiozero.DigitalInputDevice, pins.button, pull_up=True, bounce_time=_BOUNCE_S)

    @property
    def battery_low(self) -> bool:
        return self._battery is not None and self._battery.is_active

    def show(self, view: Annunciation, n_beats: int, asking: bool, now_s: float) -> float:
        """Sets every pin and times the button. Returns when it must next be called."""
        return min(self._button.tend(now_s), self._set_pins(view, n_beats, asking, now_s))

    def _set_pins(self, view: Annunciation, n_beats: int, asking: bool, now_s: float) -> float:
        if now_s < self._next_s and (view, n_beats, asking) == self._shown:
            return self._next_s
        new_beat = self._shown is not None and n_beats != self._shown[1]
        self._shown = (view, n_beats, asking)
        if now_s < self._test_ends_s and not view.buzzer:
            times = [lamp.play(STEADY, now_s) for lamp in self._lamps]
            self._next_s = min(self._test_ends_s, self._buzzer.play(patterns.SELF_TEST_TONE, now_s), *times)
            return self._next_s
        self._test_ends_s = -math.inf
        red, yellow, advisory, heartbeat = self._lamps
        worst = next((shown.priority for shown in view.alarms if shown.kind != "advisory"), None)
        episode = next((LAMPS[shown.priority] for shown in view.alarms if shown.kind == "advisory"), OFF)
        # A new alarm starts a burst at once, instead of waiting out the silence after the last one.
        sounding = {(s.alarm, s.start_s) for s in view.alarms if s.priority == view.buzzer == "high"}
        restart, self._heard = bool(sounding - self._heard), sounding
        self._next_s = min(
            self._buzzer.play(TONES[view.buzzer] if view.buzzer else OFF, now_s, restart),
            red.play(LAMPS["high"] if worst == "high" else OFF, now_s),
            yellow.play(LAMPS[worst] if worst and worst != "high" else OFF, now_s),
            advisory.play(patterns.ASKING if asking else episode, now_s),
            heartbeat.play(patterns.BEAT if n_beats else OFF, now_s, new_beat),
        )
        return self._next_s

    def close(self) -> None:
        """Everything off."""
        for output in (self._buzzer, *self._lamps):
            output.play(OFF, 0.0)
        self._devices.close()
