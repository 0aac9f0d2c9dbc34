"""What was tested, when and with what: the lines that head a report and a JUnit file."""

import hashlib
import platform
from datetime import datetime
from pathlib import Path

import edge
from edge.bench.box_client import BoxClient
from edge.bench.harness import Take, listed
from edge.ecg.shipped import check_weights

Identity = dict[str, str]
DATE = "date"
FRONT_END = "front end"
FIRMWARE = "firmware"
NO_FIRMWARE = "not in the path"


def file_identity(path: Path) -> str:
    return f"{path.name}, SHA-256 {hashlib.sha256(path.read_bytes()).hexdigest()}"


def code_digest() -> str:
    """Of the installed program, since many states of the code share one version number."""
    root = Path(edge.__file__).parent
    files = sorted(path for path in root.rglob("*") if path.suffix in (".py", ".so"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:12]


def identify(box: BoxClient, take: Take, is_own: bool) -> Identity:
    """A box that `is_own` runs this very installation."""
    weights = {f"{name} weights": digest for name, digest in check_weights().items()}
    limits = box.limits()
    off = ", ".join(sorted(limits.pop("off"))) or "none"
    return {
        DATE: datetime.now().astimezone().isoformat(timespec="seconds"),
        "forebeat": edge.__version__,
        "its code": code_digest(),
        "bench computer": f"{platform.system()} {platform.machine()}, Python {platform.python_version()}",
        "box": "a fresh one for each scenario, on the bench computer" if is_own else box.url,
        **(weights if is_own else dict.fromkeys(weights, "the box does not report them")),
        **box.identity(),
        FRONT_END: f"none: the bench sends the bytes of the {take.front_end} protocol",
        FIRMWARE: NO_FIRMWARE,
        "alarm limits": listed(limits),
        "alarms switched off": off,
        "seed": str(take.seed),
        "speed": f"{take.speed:g} times real time".replace("inf times real time", "max"),
    }
