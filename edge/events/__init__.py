"""What the pipeline returns. Times are seconds of the sample clock, from the stay's first sample."""

import msgspec


class Event(msgspec.Struct, frozen=True, tag=True):
    """The base of every event. One that is stored or public states its `tag`, which must never change."""


def clock_text(time_s: float) -> str:
    minutes, seconds = divmod(int(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
