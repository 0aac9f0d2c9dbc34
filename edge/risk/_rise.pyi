from edge.trends.series import Floats

SPANS_MIN: tuple[int, ...]
REST_MIN: int
"""A span is compared with up to this many minutes before it."""
FEWEST_MIN: int
"""And with no fewer than this."""

def rise(
    values: Floats,
    strides: Floats | None = None,
    step_share: float = 1,
    allowed_per_min: float = 0,
    halved_at_min: float = ...,
    settles: bool = False,
) -> tuple[float, float, int] | None:
    """The largest rise in any span that ends now: its amount, the level at its start, and its minutes.

    The amount is what lies above that level and above the patient's rest, so the return from an effort or a
    dip is no rise. Nor is a step, where one of the `strides` makes over `step_share` of it.
    `allowed_per_min` is taken off the amount, and it counts half in a span of `halved_at_min`. For a
    measurement that `settles` after admission, a rise from the first half hour must still be going on.
    """

def strides(values: Floats, count: int) -> Floats:
    """Each minute's rise over its last `count` measured ones, for the longest span."""
