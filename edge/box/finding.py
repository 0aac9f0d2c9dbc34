"""One line of what `forebeat doctor` says."""

from typing import Literal, NamedTuple

State = Literal["ok", "note", "FAULT"]


class Finding(NamedTuple):
    part: str
    state: State
    text: str
