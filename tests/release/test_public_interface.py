"""What users script against may grow, but nothing of it may go. `--accept-pins` adds what is new."""

import inspect
import json
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name, walk_packages

import click
import numpy as np
import pytest
from aiohttp import web

import edge
from edge import screen as routes_package
from edge.cli import forebeat
from edge.results.tables import COLUMNS
from edge.screen.controls import CONTROLS
from edge.store import database
from tests.box.support import INFO, ecg

PINNED = Path(__file__).with_name("interface.json")
ELSEWHERE = (
    "edge.frontends.base.FrontEnd",
    "edge.risk.periods.compare_periods",
    "edge.risk.matrix.electrocardiomatrix",
)
"""The names that the docs show in modules of their own."""


def signature(function):
    """The parameters in order, with `=` after each that may be left out."""
    parameters = inspect.signature(function).parameters.values()
    return [p.name + "=" * (p.default is not p.empty) for p in parameters if p.name != "self"]


def library():
    for path in (*(f"edge.{name}" for name in edge.__all__), *ELSEWHERE):
        thing, name = resolve_name(path), path.removeprefix("edge.")
        is_called = not (inspect.isclass(thing) and issubclass(thing, (Exception, int)))
        yield f"edge.{name}", signature(thing) if is_called else []
        for member, value in vars(thing).items() if inspect.isclass(thing) else ():
            if not member.startswith("_") and isinstance(value, property):
                yield f"edge.{name}.{member}", []
            elif not member.startswith("_") and (inspect.isfunction(value) or isinstance(value, classmethod)):
                yield f"edge.{name}.{member}", signature(getattr(thing, member))


def commands(command, name):
    yield name, sorted(flag for p in command.params for flag in p.opts + p.secondary_opts if flag[0] == "-")
    context = click.Context(command)
    for child in command.list_commands(context) if isinstance(command, click.Group) else ():
        yield from commands(command.get_command(context, child), f"{name} {child}")


def routes():
    for found in walk_packages(routes_package.__path__, "edge.screen."):
        table = getattr(import_module(found.name), "routes", ())
        for route in table if isinstance(table, web.RouteTableDef) else ():
            if "{control" not in route.path:
                yield f"{route.method} {route.path}", []
    for name, control in CONTROLS.items():
        yield f"POST /api/{name}", sorted(control.body.__struct_fields__)


def interface():
    return dict(
        [
            *library(),
            *commands(forebeat, "forebeat"),
            *routes(),
            *((f"{table}.csv", list(columns)) for table, columns in COLUMNS.items()),
            *((f"stored {database.tag_of(kind)}", list(kind.__struct_fields__)) for kind in database.STORED),
        ]
    )


def still_holds(name, then, now):
    if not name.startswith("edge."):
        return set(then) <= set(now)
    kept = len(now) >= len(then) and all(b in (a, a + "=") for a, b in zip(then, now, strict=False))
    return kept and all(parameter.endswith("=") for parameter in now[len(then) :])


def test_no_name_parameter_flag_route_column_or_stored_field_has_gone(request):
    now, pinned = interface(), json.loads(PINNED.read_text())
    broken = [
        name for name, then in pinned.items() if name not in now or not still_holds(name, then, now[name])
    ]
    assert broken == []
    if request.config.getoption("--accept-pins"):
        lines = (f"{json.dumps(name)}: {json.dumps(parts)}" for name, parts in sorted(now.items()))
        PINNED.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def test_the_package_loads_nothing_until_a_name_is_used():
    script = (
        "import sys, edge; print('numpy' in sys.modules); edge.Beat; print('edge.monitor' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["False", "False"]


def test_a_monitor_takes_microvolts_as_it_takes_counts():
    counts = ecg(20)
    as_counts = edge.Monitor(INFO).feed(edge.Block(counts))
    assert edge.Monitor(INFO).feed(INFO.to_uv(counts)) == as_counts
    one_lead = edge.Monitor(edge.StreamInfo.at_rate(250, ("II",))).feed(counts[:, 1].tolist())
    assert sum(isinstance(event, edge.Beat) for event in one_lead) > 15
    for wrong in (counts.T, np.zeros(250), "ecg.csv", None):
        with pytest.raises(edge.InputError, match="samples by 3 leads"):
            edge.Monitor(INFO).feed(wrong)
