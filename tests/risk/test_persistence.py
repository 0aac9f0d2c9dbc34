import pytest

from edge.risk.persistence import risk_alert


def starts(*stretches):
    """The minutes at which the alert starts, for stretches of a margin and a length."""
    rule, margins = risk_alert(), [margin for margin, length in stretches for _ in range(length)]
    active = [False] + [rule.update(minute, margin) for minute, margin in enumerate(margins, 1)]
    return [minute for minute in range(1, len(active)) if active[minute] and not active[minute - 1]]


@pytest.mark.parametrize(
    ("stretches", "expected"),
    [
        ([(0.3, 4), (-0.1, 1)] * 20, []),
        ([(0.3, 4), (None, 1), (0.3, 4)], []),
        ([(0.1, 5), (-0.1, 29), (0.3, 60)], [5]),
        ([(0.1, 5), (-0.1, 40), (0.12, 60)], [5]),
        ([(0.1, 5), (-0.1, 40), (0.2, 60)], [5, 50]),
        ([(0.1, 5), (None, 300), (0.0, 5)], [5, 310]),
    ],
    ids=["flickers", "unscored minute", "one episode", "no worse", "worse", "hours later"],
)
def test_the_alert_needs_persistence_and_repeats_only_when_worse(stretches, expected):
    assert starts(*stretches) == expected


def test_skipped_minutes_count_as_time():
    rule = risk_alert()
    assert [rule.update(minute, 0.1) for minute in (1, 2, 3, 4, 6, 7, 8, 9, 10, 100)] == [False] * 8 + [
        True,
        False,
    ]
