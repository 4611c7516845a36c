"""Errors in what a user typed: an option, a name or a value."""

from __future__ import annotations

from typing import Iterable

_MOST_CHOICES_LISTED = 24


class UsageError(ValueError):
    """A wrong name or value. The caller adds the file and the place."""


def unknown_name(what: str, name: str, choices: Iterable[str]) -> UsageError:
    """An error for a mistyped `name`, with the nearest choice or all of them."""
    from difflib import get_close_matches

    by_folded = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(name.lower(), by_folded, n=1)
    message = f"unknown {what} {name!r}"
    if nearest:
        message += f"; did you mean {by_folded[nearest[0]]!r}?"
    if by_folded and (not nearest or len(by_folded) <= _MOST_CHOICES_LISTED):
        listed = list(by_folded.values())
        more = ", ..." if len(listed) > _MOST_CHOICES_LISTED else ""
        message += f" (choices: {', '.join(listed[:_MOST_CHOICES_LISTED])}{more})"
    return UsageError(message)
