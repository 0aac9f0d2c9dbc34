"""The central station with 32 beds: its delay, processor and memory, and its cost to a box. Four minutes.

Run `python -m tools.benchmarks.station`. It needs chromium.
"""

import asyncio
import random
import shutil
import signal
import ssl
import tempfile
import time
from contextlib import ExitStack, suppress
from itertools import cycle
from pathlib import Path
from typing import Any

import aiohttp
import numpy as np
import psutil
from aiohttp import web
from playwright.sync_api import Page, sync_playwright

from edge.bench.scenario import Change, Scenario
from edge.box.config import Pins
from edge.box.desk import STATION_HEADER
from tools.benchmarks import Row
from tools.benchmarks.desk import HEAR_TONES, Server, Station, make_certificate
from tools.benchmarks.harness import Box, FrontEnd, until
from tools.benchmarks.live import INFO, signal_of

N_BEDS = 32
N_SOUNDS = 200
MEASURE_S = 60.0
_N_RECORDED = 12


def _recorded_boxes(url: str, trusted: ssl.SSLContext, tls: ssl.SSLContext) -> Server:
    """Plays, under any path, what a real box sent to a station."""

    async def record() -> list[Any]:
        async with (
            aiohttp.ClientSession() as session,
            session.ws_connect(f"{url}/api/live", headers={STATION_HEADER: "1"}, ssl=trusted) as feed,
        ):
            return [await feed.receive_json() for _ in range(_N_RECORDED)][2:]

    messages = asyncio.run(record())

    async def play(request: web.Request) -> web.StreamResponse:
        feed, index = web.WebSocketResponse(compress=False), 0
        await feed.prepare(request)
        await asyncio.sleep(random.random())
        with suppress(ConnectionResetError):  # the station has stopped
            for message in cycle(messages):
                wave = message["wave"] and message["wave"] | {"index": index}
                index += len(wave["samples_uv"][0]) if wave else 0
                status = message["status"] | {"bed": request.path.split("/")[1]}
                await feed.send_json(message | {"status": status, "wave": wave, "sent_s": time.monotonic()})
                await asyncio.sleep(1)
        return feed

    return Server(play, tls)


def _shares_pct(*running: Box) -> list[float]:
    def used_s() -> Any:
        return np.array([sum(psutil.Process(each.process.pid).cpu_times()[:2]) for each in running])

    before_s, start_s = used_s(), time.monotonic()
    time.sleep(MEASURE_S)
    return list(100 * (used_s() - before_s) / (time.monotonic() - start_s))


def _delays_s(page: Page, box: Box) -> list[float]:
    """The arrest's audio is paused and resumed, so that the buzzer starts anew each time."""
    delays_s = []
    for _ in range(N_SOUNDS):
        box.post("/api/pause-audio")
        page.wait_for_function("() => document.querySelector('.silence').textContent")
        time.sleep(random.uniform(0, 0.1))
        n_bursts, asked_s = page.evaluate("bursts.length"), time.monotonic()
        box.post("/api/resume-audio")
        page.wait_for_function("(n) => bursts.length > n", arg=n_bursts)
        heard_s = page.evaluate("(n) => bursts[n].wall_s", n_bursts) - (time.time() - time.monotonic())
        buzzed_s = next(at_s for at_s, level in box.pin(Pins().buzzer) if level and at_s > asked_s)
        delays_s.append(heard_s - buzzed_s)
    return delays_s


def _loss_delay_s(page: Page, box: Box, twin: Box) -> float:
    box.post("/api/pause-audio")
    page.wait_for_function("() => document.querySelector('.silence').textContent")
    n_bursts, frozen_s = page.evaluate("bursts.length"), time.time()
    twin.process.send_signal(signal.SIGSTOP)
    page.wait_for_function("(n) => bursts.length > n", arg=n_bursts)
    return float(page.evaluate("(n) => bursts[n].wall_s", n_bursts) - frozen_s)


def run() -> list[Row]:
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        certificate, key = make_certificate(scratch)
        config = scratch / "tls.toml"
        config.write_text(f"[http]\ntls_certificate = '{certificate}'\ntls_key = '{key}'\n")

        def start(name: str, scenario: Scenario, *flags: object, pins: bool = False) -> Box:
            (folder := scratch / name).mkdir()
            front_end = FrontEnd(folder / "ecg.tty", INFO)
            stack.callback(front_end.unplug)
            box = Box(folder, *flags, pins=pins)
            stack.callback(box.stop, signal.SIGKILL)
            front_end.send(signal_of(scenario), 1)
            return box

        twins = [start(name, Scenario(length=900.0), "--config", config) for name in "ab"]
        arrest = start("arrest", Scenario(length=900.0, change=(Change(15.0, rhythm="asystole"),)), pins=True)
        tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        tls.load_cert_chain(certificate, key)
        recorded = _recorded_boxes(twins[0].url, ssl.create_default_context(cafile=certificate), tls)
        stack.callback(recorded.close)
        until(lambda: arrest.status()["buzzer"] == "high")
        browser = stack.enter_context(sync_playwright()).chromium.launch(
            executable_path=shutil.which("chromium-headless-shell") or shutil.which("chromium")
        )
        page = browser.new_page(viewport={"width": 1920, "height": 1080})
        page.add_init_script(HEAR_TONES)
        others = [f"{recorded.url}/{number}" for number in range(3, N_BEDS + 1)]
        station_pct, extra_pct, memory_mb = [], [], []
        # One twin is watched and the other not, and then the other way round.
        for watched, alone in (twins, twins[::-1]):
            station = Station(scratch, arrest.url, watched.url, *others, "--ca-file", certificate)
            stack.callback(station.stop)
            page.goto(station.url)
            page.click("#banner")
            page.wait_for_function("() => bursts.length && !document.querySelector('.notice:not(:empty)')")
            shares_pct = _shares_pct(station, watched, alone)
            station_pct.append(shares_pct[0])
            extra_pct.append(shares_pct[1] - shares_pct[2])
            memory_mb.append(psutil.Process(station.process.pid).memory_info().rss / 1e6)
            if watched is twins[0]:
                station.stop()
        delays_s = _delays_s(page, arrest)
        loss_s = _loss_delay_s(page, arrest, watched)
    median_s, p99_s = np.percentile(delays_s, [50, 99])
    return [
        (
            "From a box's buzzer to the station's tone",
            f"median {median_s:.2f} s, 99th percentile {p99_s:.2f} s",
        ),
        ("From a box's freezing to the station's tone", f"{loss_s:.1f} s"),
        (
            f"The station with {N_BEDS} beds",
            f"{np.mean(station_pct):.1f} % of a core, {max(memory_mb):.0f} MB",
        ),
        ("A box's extra cost while it is watched", f"{np.mean(extra_pct):.2f} % of a core"),
    ]


if __name__ == "__main__":
    for row in run():
        print(f"| {' | '.join(row)} |")
