"""Finds the usual faults of a box, and says how to mend each."""

import os
import select
import shutil
import struct
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from edge.box.analogue_path import check_shorted, check_test_signals
from edge.box.config import Config
from edge.box.finding import Finding, State
from edge.box.host.board import clock_chip, is_raspberry_pi
from edge.box.host.power import CELLS_LOW, Power
from edge.ecg import waves
from edge.ecg.average import Floats, average_beats, span, well_spaced
from edge.ecg.landmarks import delineate, irregularity_of
from edge.ecg.shipped import check_weights
from edge.errors import InputError
from edge.events.beats import Beat
from edge.fast_stage import FastStage
from edge.frontends.base import Ended, Item, Lost, Notice, Started
from edge.frontends.native import NativeDecoder
from edge.frontends.registry import name_of
from edge.frontends.source import PortFinder
from edge.samples import MISSING, Block, StreamInfo
from edge.settings import Settings

LISTEN_S = 21.0
"""Long enough to tell the true sample rate."""
PATIENCE_S = 18.0
"""Long enough to try every baud rate and protocol."""
_MOST_LOST = 0.01
_LEAST_FREE_GB = 0.5
_EARLIEST_CLOCK_S = 1_767_225_600  # the start of 2026
_TIME_SYNCED = Path("/run/systemd/timesync/synchronized")


def _listen(source: PortFinder, patience_s: float) -> list[Item]:
    """What arrives, until that is LISTEN_S of signal or the port has been quiet too long."""
    items: list[Item] = []
    signal_s, rate_hz = 0.0, 1.0
    give_up_s = time.monotonic() + patience_s
    source.tend(time.monotonic())
    while source.is_open and time.monotonic() < give_up_s and signal_s < LISTEN_S:
        for fileno in select.select(list(source.filenos()), [], [], 0.25)[0]:
            for item in source.read(fileno, time.monotonic()):
                items.append(item)
                give_up_s = time.monotonic() + (0 if isinstance(item, Ended) else 3)
                rate_hz = item.info.rate_hz if isinstance(item, Started) else rate_hz
                signal_s += len(item.counts) / rate_hz if isinstance(item, Block) else 0
        source.tend(time.monotonic())
    return items


def arms_swapped(signal_uv: Floats, info: StreamInfo, beats: list[Beat]) -> bool | None:
    """Swapping RA and LA turns lead I over. Its QRS may point down in health; its P wave does not."""
    column = info.roles().get("I")
    times_s = np.array([beat.time_s for beat in beats])
    chosen = well_spaced(times_s, np.array([beat.dominant and beat.label == "N" for beat in beats]))
    average = None if column is None else average_beats(signal_uv, info.rate_hz, times_s[chosen])
    if column is None or average is None or not average.weight[column]:
        return None
    rr_ms = 1000 * np.diff(times_s)
    marks = delineate(average.signal_uv[average.weight > 0], float(np.median(rr_ms)), irregularity_of(rr_ms))
    lead_i = waves.zeroed(average.signal_uv, marks)[column]
    qrs = lead_i[span(marks.qrs_on, marks.qrs_off)]
    points_down = qrs.max() < -qrs.min()
    if marks.p_on is not None and marks.p_off is not None:
        p_wave = lead_i[span(marks.p_on, marks.p_off)]
        height_uv = p_wave.mean() - (p_wave[0] + p_wave[-1]) / 2
        return bool(height_uv < (-3 if points_down else -15))
    return bool(points_down and lead_i[span(marks.qrs_off + 60, marks.t_off or 300)].mean() < 0)


def _check_signal(info: StreamInfo, items: list[Item], shorted: bool) -> Iterator[Finding]:
    stage, rows, events = FastStage(info, Settings()), [], []
    blocks = [item for item in items if isinstance(item, Block)]
    for item in items:
        if isinstance(item, Block):
            rows.append(item.counts)
            events += stage.feed(item)
        elif isinstance(item, Lost):
            rows.append(np.full((n_lost := min(item.n_samples, 10_000), len(info.leads)), MISSING, np.int32))
            events += stage.skip(n_lost)
    beats = [event for event in events + stage.finish() if isinstance(event, Beat)]
    if off := blocks[-1].lead_off:
        yield Finding(
            "electrodes", "FAULT", f"{', '.join(str(e.name) for e in off)} off; press it on, or renew it"
        )
    elif blocks[-1].overload:
        yield Finding(
            "electrodes", "FAULT", "the front end is overloaded; renew the electrodes, and check RL"
        )
    elif shorted:
        yield check_shorted(info, info.to_uv(np.concatenate(rows)))
    elif len(beats) < 4:
        cure = "connect a patient or a simulator, or clip the snaps together and say --shorted"
        yield Finding("electrodes", "FAULT", f"no heartbeat is seen; {cure}")
    elif swapped := arms_swapped(info.to_uv(np.concatenate(rows)), info, beats):
        yield Finding(
            "electrodes",
            "FAULT",
            "lead I is upside down, so the arm electrodes look swapped; exchange RA and LA",
        )
    else:
        hr_bpm = 60 / np.median(np.diff([beat.time_s for beat in beats]))
        heart = f"{hr_bpm:.0f} bpm" if info.rate_known else "beats are seen"
        arms = (
            "without lead I, swapped arms cannot be told"
            if swapped is None
            else "the arms are the right way round"
        )
        yield Finding("electrodes", "ok", f"{heart}; {arms}")


def check_front_end(
    config: Config, patience_s: float = PATIENCE_S, shorted: bool = False
) -> Iterator[Finding]:
    with closing(PortFinder(config.box.port, config.box.front_end, config.box.baud)) as source:
        try:
            items = _listen(source, patience_s)
        except InputError as error:
            yield Finding("port", "FAULT", f"{error} (as a service: sudo systemctl stop forebeat)")
            return
        starts = [i for i, item in enumerate(items) if isinstance(item, Started)]
        if not starts or not any(isinstance(item, Block) for item in items[starts[-1] :]):
            yield Finding("front end" if source.is_open else "port", "FAULT", source.problem)
            return
        started, *items = items[starts[-1] :]
        assert isinstance(started, Started)
        rate_fault, cells_v, cells_low = source.rate_fault(time.monotonic()), source.cells_v, source.cells_low
        info, found = started.info, [(port, port.decoder) for port in source.ports if port.decoder]
    name = name_of(found[0][1]) if found else "gone now"
    yield Finding(
        "port", "ok", f"{found[0][0].path} at {found[0][0].turn.baud} baud" if found else "it was there"
    )
    kind = f"{name}{', a replay' if started.replay else ''}"
    yield Finding("front end", "ok", f"{kind}: {', '.join(info.leads)} at {info.rate_hz:.5g} Hz")
    if not info.st_reliable:
        yield Finding("front end", "note", "it is uncalibrated or AC coupled, so ST raises no alarm")
    if cells_low:
        yield Finding(
            "dead-man", "FAULT", f"{CELLS_LOW} ({cells_v:.1f} V); renew them, and check A0's divider"
        )
    elif cells_v is not None:
        yield Finding("dead-man", "ok", f"its cells give {cells_v:.1f} V")
    elif name != "native":
        yield Finding("dead-man", "note", "this front end has none, so nothing sounds if the computer fails")
    elif not started.replay:
        yield Finding("dead-man", "note", "the firmware does not report its cells; flash hw/firmware again")
    if found and isinstance(decoder := found[0][1], NativeDecoder) and not started.replay:
        yield from check_test_signals(decoder, info)
    if rate_fault:
        yield Finding("front end", "FAULT", rate_fault[0])
    # The box corrects for a rate that it measures, but trusts one that the native link states.
    state: State = "FAULT" if name == "native" else "note"
    yield from (Finding("front end", state, item.text) for item in items if isinstance(item, Notice))
    if (share := source.counters.lost_samples / (LISTEN_S * info.rate_hz)) > _MOST_LOST:
        yield Finding(
            "front end", "FAULT", f"{share:.0%} of the samples are lost; try a shorter or better cable"
        )
    yield from _check_signal(info, items, shorted)


def _needs_gpio(config: Config) -> bool:
    return config.box.outputs == "gpio" or (config.box.outputs == "auto" and is_raspberry_pi())


def check_gpio(config: Config) -> Iterator[Finding]:
    from edge.box.host.pins import open_factory

    try:
        factory = open_factory()
        factory.pin(config.pins.buzzer).close()
        yield Finding("GPIO", "ok", f"the buzzer's pin {config.pins.buzzer} is free")
    except Exception as error:  # each pin library has errors of its own
        if isinstance(error, ImportError):
            cure = "sudo apt install python3-lgpio, and use a venv with --system-site-packages"
        else:
            cure = "add this user to the group gpio, and stop any other box"
        if _needs_gpio(config):
            yield Finding("GPIO", "FAULT", f"no GPIO ({error}), so no buzzer; {cure}")
        else:
            yield Finding(
                "GPIO", "note", "no GPIO, so no buzzer: alarms show on the console and the screen only"
            )


def check_disk(config: Config) -> Iterator[Finding]:
    data = Path(config.box.data).absolute()
    folder = next(path for path in (data, *data.parents) if os.path.exists(path))
    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            file.write(bytes(4096))
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        yield Finding(
            "disk", "FAULT", f"cannot write in {folder}: {error.strerror}; mend its owner, or choose --data"
        )
        return
    if (free_gb := shutil.disk_usage(folder).free / 1e9) < _LEAST_FREE_GB:
        yield Finding(
            "disk", "FAULT", f"only {free_gb:.2f} GB are free in {folder}; export and delete old stays"
        )
    else:
        yield Finding("disk", "ok", f"{free_gb:.1f} GB free for {data}")


def _check_clock_chip() -> Finding:
    if (chip := clock_chip()) is None:
        cause = "there is no clock chip, so times are wrong after a start without a network"
        return Finding("clock", "FAULT", f"{cause}; fit the DS3231, run install.sh and restart")
    name, kept_time = chip
    if not kept_time:
        return Finding(
            "clock", "note", f"{name} did not know the time at start-up; if that recurs, renew its cell"
        )
    return Finding("clock", "ok", f"{name} keeps the time while the power is off")


def check_battery(config: Config) -> Iterator[Finding]:
    """Whether anything would warn before the Pi's battery is empty."""
    from edge.box.host.pins import open_factory, probe_battery_pin

    if not _needs_gpio(config):
        return
    pin = config.pins.low_battery
    try:
        state = "absent" if pin is None else probe_battery_pin(open_factory(), pin)
    except Exception:  # check_gpio has said why the pins cannot be had
        return
    cure = f"wire it to GPIO{pin}" if pin is not None else "wire it, and set low_battery under [pins]"
    if state == "good":
        yield Finding("battery", "ok", f"the signal on GPIO{pin} says that it has charge")
    elif state == "low":
        yield Finding("battery", "FAULT", f"the signal on GPIO{pin} says that it is running out; charge it")
    elif Power().senses_supply:
        yield Finding(
            "battery", "note", f"no battery signal, so `power` sounds only once the supply sags; {cure}"
        )
    else:
        cause = (
            "no battery signal, and this board cannot sense under-voltage, so it would stop with no warning"
        )
        yield Finding("battery", "FAULT", f"{cause}; {cure}")


def check_host(config: Config) -> Iterator[Finding]:
    now = time.strftime("%Y-%m-%d %H:%M %Z")
    if time.time() < _EARLIEST_CLOCK_S:
        yield Finding("clock", "FAULT", f"it says {now}; join a network once, or use `sudo date -s`")
    elif is_raspberry_pi() and not _TIME_SYNCED.exists():
        yield Finding("clock", "note", f"{now}, not set by a network; only the labels of times depend on it")
    else:
        yield Finding("clock", "ok", now)
    if is_raspberry_pi():
        yield _check_clock_chip()
    if struct.calcsize("P") < 8:
        yield Finding(
            "system", "FAULT", "this Python is 32-bit, and the model needs 64; install the 64-bit OS"
        )
    if problem := Power().problem(False, time.monotonic()):
        yield Finding("power", "FAULT", problem)


def check_model(config: Config) -> Iterator[Finding]:
    try:
        from edge.risk.store import ModelStore

        model = ModelStore(Path(config.box.data)).current().id
        yield Finding("model", "ok", f"{model.name} {model.digest}: {model.caveat}")
    except (InputError, OSError, ImportError) as error:
        yield Finding("model", "FAULT", f"{error}; try `forebeat model rollback`, or install forebeat again")


def check_networks() -> Finding:
    try:
        return Finding(
            "weights", "ok", ", ".join(f"{name} {digest}" for name, digest in check_weights().items())
        )
    except InputError as error:
        return Finding("weights", "FAULT", str(error))


def examine(config: Config, patience_s: float = PATIENCE_S, shorted: bool = False) -> Iterator[Finding]:
    for check in (check_gpio, check_battery, check_disk, check_host, check_model):
        yield from check(config)
    yield (networks := check_networks())
    try:
        yield from check_front_end(config, patience_s, shorted)
    except InputError:  # with faulty weights no beat can be sought, and that has just been said
        if networks.state == "ok":
            raise
