"""What the pipeline returns. Times are seconds of the sample clock, from the stay's first sample."""

import msgspec


class Event(msgspec.Struct, frozen=True, tag=True):
    """The base of every event. Those without arrays encode as JSON, tagged with their class name."""


def clock_text(time_s: float) -> str:
    minutes, seconds = divmod(int(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
