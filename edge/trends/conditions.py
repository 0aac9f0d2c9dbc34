"""The conditions on a dominant trend that may raise the `trend` advisory, and the file that holds them."""

from functools import cache
from math import inf, isfinite
from pathlib import Path
from typing import Literal, NamedTuple, get_args

import msgspec

from edge.errors import InputError
from edge.events.warnings import Trend
from edge.metrics import TRENDED
from edge.settings.advisories import Advisories
from edge.toml_file import read_toml

VERSION = 1
SHIPPED = Path(__file__).with_name("conditions.toml")
Test = Literal["duration_h", "terminal_above", "terminal_below", "slope_above", "slope_below"]
TESTS: tuple[Test, ...] = get_args(Test)


class ConditionsFile(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    alert: tuple[str, ...]
    thresholds: dict[str, dict[Test, dict[Literal["0", "1", "5"], float]]]
    """By metric, test and percentage of false positives."""
    version: int = VERSION


def sense(test: Test) -> int:
    return -1 if test.endswith("below") else 1


def extent(trend: Trend, test: Test) -> float:
    """What the test compares, signed so that more is worse. A trend that is over meets no test."""
    values = {"duration": trend.duration_h, "terminal": trend.terminal, "slope": trend.slope_per_h}
    value = values[test.partition("_")[0]]
    return sense(test) * value if trend.ongoing and value is not None else -inf


class TrendCondition(NamedTuple):
    metric: str
    test: Test
    threshold: float

    def met_by(self, trend: Trend) -> bool:
        return extent(trend, self.test) > sense(self.test) * self.threshold


def _read(path: Path) -> ConditionsFile:
    cure = f"lay it out like {SHIPPED}"
    try:
        return msgspec.convert(read_toml(path, VERSION, cure), ConditionsFile)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check advisories.trend_file") from error
    except msgspec.ValidationError as error:
        raise InputError(f"{path}: {error}; {cure}") from error


@cache
def _shipped() -> ConditionsFile:
    return _read(SHIPPED)


def load_conditions(settings: Advisories) -> tuple[TrendCondition, ...]:
    path = Path(settings.trend_file).expanduser() if settings.trend_file else SHIPPED
    file = _read(path) if settings.trend_file else _shipped()
    if unknown := file.thresholds.keys() - TRENDED:
        raise InputError(f"{path}: {min(unknown)} is not a trended metric; choose among {', '.join(TRENDED)}")
    available = {
        f"{metric}.{test}": TrendCondition(metric, test, threshold)
        for metric, tests in file.thresholds.items()
        for test, levels in tests.items()
        for level, threshold in levels.items()
        if int(level) == settings.trend_false_positive_pct and isfinite(threshold)
    }
    chosen = file.alert if settings.trend_alert is None else settings.trend_alert
    for name in chosen:
        if name not in available:
            raise InputError(
                f"{path} has no threshold for the trend condition {name} at "
                f"{settings.trend_false_positive_pct} % false positives; name one like qrs_ms.duration_h"
            )
    return tuple(available[name] for name in chosen)
