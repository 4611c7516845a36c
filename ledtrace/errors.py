"""The one error type that ledtrace raises for bad input."""

from __future__ import annotations


class LedtraceError(Exception):
    """Unusable input or arguments. The message gives the file, the place and the cause."""
