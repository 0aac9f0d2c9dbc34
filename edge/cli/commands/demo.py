import tempfile
import threading
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import click

from edge.bench.player import Speed, play
from edge.bench.simulator import SimulatedPatient, simulate
from edge.bench.tour import Tour, without_end
from edge.bench.wire import PseudoTerminal
from edge.box.launch import launch
from edge.box.service import Service
from edge.cli.box_options import box_options, configure
from edge.cli.options import SPEED
from edge.frontends.native import NativeEncoder
from edge.records import open_record
from edge.samples import Block, StreamInfo
from edge.screen.listener import Listener


@click.command("demo")
@click.option(
    "--patient", metavar="NAME", help="A simulated patient or a scenario file. Default: deteriorating."
)
@click.option("--record", metavar="PATH", help="Play this record instead.")
@click.option(
    "--speed", type=SPEED, help="Default: real time for the start and the alarms, fast-forward between."
)
@box_options
def command(
    patient: str | None,
    record: str | None,
    speed: float | None,
    data: str | None,
    config_path: Path | None,
    http: str | None,
    outputs: str | None,
    once: bool,
) -> None:
    """Play a patient through a pseudo-terminal into the whole box, as a new stay.

    Without --data nothing is kept.
    """
    if patient and record:
        raise click.UsageError("Give either --patient or --record.")
    played = open_record(record) if record else simulate(patient or "deteriorating")
    scenario = played.scenario if isinstance(played, SimulatedPatient) else None
    failures: list[Exception] = []

    def feed(service: Service, blocks: Iterable[Block], info: StreamInfo, speed_at: Speed) -> None:
        try:
            play(blocks, NativeEncoder(info), wire, speed_at)
        except Exception as error:  # a record that breaks half-way ends the command with its message
            failures.append(error)
            service.stop()
        else:
            if not once:
                service.console.say("The replay is over. The screen stays up until Ctrl-C.")

    def start(service: Service) -> None:
        about = f" (simulated). {scenario.description}" if scenario else ""
        service.console.say(f"Playing {played.name}{about}")
        name = "Simulated patient" if scenario else played.name
        service.post(partial(service.bedside.active.identify, name, "", "demo"))
        tour = Tour(played.duration_s, scenario, lambda: [shown.alarm for shown in service.view.alarms])
        speed_at = tour.speed_at if speed is None else lambda time_s: speed
        blocks = played.blocks()
        if tour.ends_in_arrest and speed is None and not once:
            words = "The replay is over. The arrest stays on the screen until Ctrl-C."
            blocks = without_end(blocks, played.info.rate_hz, lambda: service.console.say(words))
        threading.Thread(target=feed, args=(service, blocks, played.info, speed_at), daemon=True).start()

    with tempfile.TemporaryDirectory(prefix="forebeat-demo-") as scratch:
        link = Path(scratch) / "ecg.tty"
        config = configure(
            config_path,
            http,
            port=str(link),
            front_end="native",
            outputs=outputs,
            data=data or f"{scratch}/data",
        )
        wire = PseudoTerminal(link)  # it closes with the process: the replay's thread may still be writing
        launch(config, Listener, once, start)
    if failures:
        raise failures[0]
