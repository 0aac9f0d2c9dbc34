"""The `forebeat` command on gpiozero's mock pins. Usage: on_mock_pins.py LOG ARGUMENTS...

Each change of a pin goes to LOG. SIGUSR1 presses the button.
"""

import os
import signal
import sys
import time

from gpiozero import Device
from gpiozero.pins.mock import MockFactory, MockPWMPin

from edge.cli import main

LOG = os.open(sys.argv.pop(1), os.O_WRONLY | os.O_CREAT | os.O_TRUNC)


class LoggedPin(MockPWMPin):
    def _set_state(self, value: float) -> None:
        os.write(LOG, f"{time.monotonic()} {self.info.name.removeprefix('GPIO')} {float(value)}\n".encode())
        super()._set_state(value)
        self.clear_states()  # the mock's own history would count as the box's memory


def press(*_: object) -> None:
    button = Device.pin_factory.pin(24)
    button.drive_low()
    button.drive_high()


os.environ["GPIOZERO_PIN_FACTORY"] = "mock"
Device.pin_factory = MockFactory(pin_class=LoggedPin)
signal.signal(signal.SIGUSR1, press)
main()
