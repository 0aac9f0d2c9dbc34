from edge.trends.series import Floats

SPANS_MIN: tuple[int, ...]
REST_MIN: int
"""A span is compared with up to this many minutes before it."""
FEWEST_MIN: int
"""And with no fewer than this."""

def rise(
    values: Floats, strides: Floats | None = None, allowed_per_min: float = 0, halved_at_min: float = ...
) -> tuple[float, float, int] | None:
    """The largest rise in any span that ends now: its amount, the level at its start, and its minutes.

    The amount is what lies above that level and above the patient's rest, so the return from an effort or a
    dip is no rise. Nor is one that a single one of the `strides` explains. `allowed_per_min` is taken off
    it, and it counts half in a span of `halved_at_min`.
    """

def strides(values: Floats, count: int) -> Floats:
    """Each minute's rise over its last `count` measured ones, for the longest span."""
