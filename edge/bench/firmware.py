"""Real firmware as the replay's encoder: an emulated Uno and ADS1293 turn potentials into bytes."""

import struct
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from edge.bench.identity import FIRMWARE, FRONT_END, Identity, file_identity
from edge.errors import InputError
from edge.frontends.base import Encoder
from edge.frontends.native import KEEP_ALIVE, KEEP_ALIVE_EVERY_S, NativeDecoder
from edge.samples import Block, Electrode, StreamInfo

SOURCES = Path(__file__).with_name("emulator")
INPUTS = np.dtype([("uv", "<f4", 5), ("off", "<u4")])
"""An `ads1293_inputs`: the potentials of RA, LA, LL, RL and the chest, and which of them are off."""
_ELF_MAGIC = b"\x7fELF"
_ELF_MACHINE = slice(18, 20)
_AVR = (83).to_bytes(2, "little")
_OVERLOAD_UV = 450_000
"""Past the ADS1293's range, so that the chip itself must flag it."""
_STEP_S = 0.25
"""The most that is emulated at once. The processor's own resets are noticed only between steps."""
_START_STEP_S = 0.01
_START_UP_S = 3.0
"""Firmware that has sent nothing by then is played to all the same, and fails its tests."""


class EmulatedBoard(Encoder):
    def __init__(self, info: StreamInfo, firmware: Path, process: subprocess.Popen[bytes]) -> None:
        super().__init__(info)
        self._firmware, self._process, self._roles = firmware, process, info.roles()
        self._decoder = NativeDecoder()
        self._starting, self._resetting, self._unanswered_s = True, False, 0.0

    def identity(self) -> Identity:
        build = f"build {self._decoder.build}" if self._decoder.build else "it reports no build"
        return {
            FRONT_END: "emulated: an ATmega328P under simavr, and a model of the ADS1293's registers",
            FIRMWARE: f"{build}; {file_identity(self._firmware)}",
        }

    def encode(self, block: Block) -> bytes:
        inputs, data = self._inputs(block), b""
        # The signal waits while the board starts, so that the box's clock is the scenario's.
        for _ in range(round(_START_UP_S / _START_STEP_S) * self._starting):
            if data := self._run(inputs[:1].repeat(round(_START_STEP_S * self.info.rate_hz))):
                break
        self._starting, step = False, round(_STEP_S * self.info.rate_hz)
        data += b"".join(self._run(inputs[first : first + step]) for first in range(0, len(inputs), step))
        if self._decoder.build is None:
            self._decoder.feed(data)
        return data

    def reset(self) -> None:
        self._starting = self._resetting = True

    def _inputs(self, block: Block) -> np.ndarray:
        """Potentials that give these leads, with the right arm at zero. A missing sample is RL off."""
        signal_uv = self.info.to_uv(block.counts)
        known_uv = np.nan_to_num(signal_uv)
        known_uv[:, [lead for lead in range(len(self.info.leads)) if block.overload >> lead & 1]] = (
            _OVERLOAD_UV
        )
        # A source with no chest lead has that electrode off, and one with no lead I has it at half of II.
        lead_ii = known_uv[:, self._roles["II"]]
        lead_i = known_uv[:, self._roles["I"]] if "I" in self._roles else lead_ii / 2
        chest = known_uv[:, self._roles["V"]] + (lead_i + lead_ii) / 3 if "V" in self._roles else 0
        inputs = np.zeros(len(signal_uv), INPUTS)
        inputs["uv"][:, 1], inputs["uv"][:, 2], inputs["uv"][:, 4] = lead_i, lead_ii, chest
        inputs["off"] = block.lead_off | (0 if "V" in self._roles else Electrode.V)
        if not block.lead_off:
            inputs["off"][np.isnan(signal_uv).all(axis=1)] = Electrode.RL
        return inputs

    def _run(self, inputs: np.ndarray) -> bytes:
        self._unanswered_s += len(inputs) / self.info.rate_hz
        heard = KEEP_ALIVE * (self._unanswered_s >= KEEP_ALIVE_EVERY_S)
        self._unanswered_s %= KEEP_ALIVE_EVERY_S
        request = struct.pack("=III", self._resetting, len(heard), len(inputs)) + heard + inputs.tobytes()
        self._resetting = False
        assert self._process.stdin and self._process.stdout
        try:
            self._process.stdin.write(request)
            self._process.stdin.flush()
            [size] = struct.unpack("=I", self._process.stdout.read(4))
        except (BrokenPipeError, struct.error) as error:
            raise InputError(
                f"{self._firmware} crashed the emulated ATmega328P, or does not fit it; "
                "build it with `make -C hw/firmware`"
            ) from error
        return self._process.stdout.read(size)


@dataclass(frozen=True)
class Emulator:
    program: Path
    firmware: Path

    @contextmanager
    def board(self, info: StreamInfo) -> Iterator[EmulatedBoard]:
        """One that has just been switched on."""
        if "II" not in info.roles():
            raise InputError(f"--firmware needs lead II, and this has {', '.join(info.leads)}; play another")
        command = [str(self.program), str(self.firmware), repr(info.rate_hz)]
        pipe = subprocess.PIPE
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL) as process:
            try:
                yield EmulatedBoard(info, self.firmware, process)
            finally:
                process.kill()
                with suppress(BrokenPipeError):  # a request may be left over from a crash
                    process.communicate()


@contextmanager
def built_emulator(firmware: Path) -> Iterator[Emulator]:
    """It is compiled each time, which takes a second, so that the package installs without simavr."""
    content = firmware.read_bytes()
    if not content.startswith(_ELF_MAGIC) or content[_ELF_MACHINE] != _AVR:
        raise InputError(f"{firmware} is no ELF file for an AVR; give hw/firmware/build/forebeat.elf")
    with TemporaryDirectory(prefix="forebeat-emulator-") as scratch:
        program = Path(scratch, "lockstep")
        sources = [str(SOURCES / name) for name in ("lockstep.c", "board.c", "ads1293_model.c")]
        flags = ["-O2", "-isystem", "/usr/include/simavr", "-lsimavr", "-lm", "-o", str(program)]
        try:
            subprocess.run(["cc", *sources, *flags], check=True, capture_output=True)
        except (OSError, subprocess.CalledProcessError) as error:
            raise InputError(
                "--firmware cannot build its emulator; "
                "sudo apt install build-essential libsimavr-dev libelf-dev"
            ) from error
        yield Emulator(program, firmware)
