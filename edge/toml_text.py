"""Parses the TOML that users write, and refuses at once what would take the parser minutes or gigabytes."""

import re
import tomllib
from itertools import accumulate
from typing import Any

from edge.errors import InputError

MAX_DEPTH = 8
"""Limits dotted keys, whose memory grows with the square of their depth, and brackets, which recurse."""
_STRING_OR_COMMENT = re.compile(
    r'"""(?:\\.|[^\\"]|"(?!""))*+(?:"{3,5})?|'
    r"'''(?:[^']|'(?!''))*+(?:'{3,5})?|"
    r'"(?:\\.|[^\\"\n])*+"?|'
    r"'[^'\n]*+'?|#[^\n]*+",
    re.DOTALL,
)
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_DEPTH}}}")


def parse_toml(text: str) -> dict[str, Any]:
    """Raises InputError, which does not name the file."""
    bare = _STRING_OR_COMMENT.sub(lambda found: "s" + "\n" * found[0].count("\n"), text)
    if key := _LONG_KEY.search(bare):
        line = bare.count("\n", 0, key.start()) + 1
        raise InputError(f"line {line} has a key of over {MAX_DEPTH} dotted parts, which no setting has")
    steps = (1 if bracket in "[{" else -1 for bracket in re.findall(r"[\[\]{}]", bare))
    if max(accumulate(steps), default=0) > MAX_DEPTH:
        raise InputError(f"brackets are nested over {MAX_DEPTH} deep, as no setting's are")
    try:
        return tomllib.loads(text)
    except ValueError as error:  # a number of thousands of digits raises a plain one
        raise InputError(f"it is not TOML: {str(error)[:200]}") from error
