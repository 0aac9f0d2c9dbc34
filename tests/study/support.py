import csv
import subprocess
import sys

from tests.support import ROOT


def tool_line(name, *arguments):
    return list(map(str, [sys.executable, ROOT / "tools" / f"{name}.py", *arguments]))


def tool(name, *arguments, status=0):
    result = subprocess.run(tool_line(name, *arguments), capture_output=True, text=True)
    assert result.returncode == status, result.stderr
    return result


def read(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))
