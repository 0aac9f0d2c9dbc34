"""The front ends by name, in the order in which they are probed.

Another package adds one through an entry point in the group `forebeat.front_ends`; see docs/front-ends.md.
"""

import math
from importlib.metadata import entry_points

from edge.errors import InputError
from edge.frontends.base import Decoder, FrontEnd, Options
from edge.frontends.board import LEADS
from edge.frontends.chords import ChordsDecoder, ChordsEncoder
from edge.frontends.cyton import CytonDecoder, CytonEncoder
from edge.frontends.native import NativeDecoder, NativeEncoder
from edge.frontends.olimex import OlimexDecoder, OlimexEncoder
from edge.frontends.protocentral import ProtocentralDecoder, ProtocentralEncoder
from edge.frontends.text import TextDecoder, TextEncoder
from edge.samples import MAX_RATE_HZ, MIN_RATE_HZ

AUTO = "auto"
FRONT_ENDS = {
    "native": FrontEnd(NativeDecoder, NativeEncoder),
    "cyton": FrontEnd(CytonDecoder, CytonEncoder),
    "chords": FrontEnd(ChordsDecoder, ChordsEncoder),
    "protocentral": FrontEnd(ProtocentralDecoder, ProtocentralEncoder),
    "olimex": FrontEnd(OlimexDecoder, OlimexEncoder),
    "text": FrontEnd(TextDecoder, TextEncoder),
}
_RANGES = {"rate": (MIN_RATE_HZ, MAX_RATE_HZ), "uv": (0.0001, 10_000)}
_CHOICES = {"channels": range(1, len(LEADS) + 1), "bits": range(8, 17), "column": range(1, 17)}


ENTRY_POINTS = "forebeat.front_ends"
_BROKEN: dict[str, str] = {}
"""Other packages' front ends that could not be loaded, and why."""


def add_installed() -> None:
    """A broken package must not keep the box from starting, and none may replace a front end of ours."""
    for entry in entry_points(group=ENTRY_POINTS):
        name = entry.name.lower()
        if name == AUTO or name in FRONT_ENDS:
            continue
        try:
            if not isinstance(front_end := entry.load(), FrontEnd):
                raise TypeError(f"{entry.value} is not a FrontEnd")
            FRONT_ENDS[name] = front_end
        except Exception as error:  # importing runs the other package's code
            _BROKEN[name] = str(error)


add_installed()


def _setting(decoder: type[Decoder], name: str, text: str) -> float | str:
    choices = decoder.choices.get(name) or _CHOICES.get(name)
    if choices and text in list(choices):
        return text
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if name in _RANGES and not _RANGES[name][0] <= value <= _RANGES[name][1]:
        low, high = _RANGES[name]
        raise InputError(f"the front end's {name} cannot be {text!r}; keep it from {low} to {high}")
    if choices and value not in choices:
        raise InputError(
            f"the front end's {name} cannot be {text!r}; choose from {', '.join(map(str, choices))}"
        )
    if not math.isfinite(value):
        raise InputError(f"the front end's {name} cannot be {text!r}; give a number")
    return value


def parse_front_end(spec: str) -> tuple[list[type[Decoder]], Options]:
    """The decoders to try, and their settings, from such as `auto`, `cyton` or `text:rate=250,uv=2.93`."""
    name, _, settings = "".join(spec.lower().split()).partition(":")
    if name in _BROKEN:
        raise InputError(
            f"the front end {name} cannot be loaded ({_BROKEN[name]}); install its package again"
        )
    if name != AUTO and name not in FRONT_ENDS:
        raise InputError(f"there is no front end {name!r}; choose from {', '.join([AUTO, *FRONT_ENDS])}")
    kinds = [kind.decoder for known, kind in FRONT_ENDS.items() if name in (AUTO, known)]
    allowed = () if name == AUTO else kinds[0].settings
    options = {}
    for key, _, text in (setting.partition("=") for setting in settings.split(",") if setting):
        if key not in allowed:
            raise InputError(
                f"the front end {name} has no setting {key!r}; it has {', '.join(allowed) or 'none'}"
            )
        options[key] = _setting(kinds[0], key, text)
    return kinds, options


def name_of(decoder: Decoder) -> str:
    return next(name for name, kind in FRONT_ENDS.items() if type(decoder) is kind.decoder)
