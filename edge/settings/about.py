"""What the example config says beside a key."""

from typing import Any

import msgspec


def about(comment: str, example: Any = None, **constraints: Any) -> msgspec.Meta:
    """For a field's `Annotated`. TOML has no null, so a key whose default is None needs an `example`."""
    return msgspec.Meta(description=comment, examples=None if example is None else [example], **constraints)
