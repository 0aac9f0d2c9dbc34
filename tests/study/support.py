import csv
import importlib
import sys
from unittest.mock import patch

from click.testing import CliRunner

from edge.results.tables import TableWriter
from tests.support import ROOT, forebeat


def tool_line(name, *arguments):
    return list(map(str, [sys.executable, ROOT / "tools" / f"{name}.py", *arguments]))


def tool(name, *arguments, status=0):
    result = forebeat("study", name, *arguments)
    assert result.returncode == status, result.stderr
    return result


def in_process(name, *arguments, status=0):
    """A tool's output, without the seconds that its imports take. Bad input is raised."""
    command = importlib.import_module(f"edge.cli.study.{name}").command
    with patch("edge.study.statistics.RESAMPLES", 100):  # the tests that use this read no interval's ends
        result = CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def write_minutes(path, minutes):
    with TableWriter(path, only=("minutes",)) as writer:
        writer.write(minutes)


def read(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))
