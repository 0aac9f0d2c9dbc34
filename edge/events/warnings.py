"""Events of the early-warning methods."""

from edge.events import Event


class Risk(Event, frozen=True):
    """A row of risk.csv."""

    minute: int
    state: str
    score: float | None = None
    alert: bool = False
