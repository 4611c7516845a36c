"""Runs a model in this process or, where this Python is too old for it, in a child process."""

import os
import sys

from ledtrace_host.hints import Any

OLDEST_PYTHON_FOR_MODELS = (3, 8)
FORCE_CHILD_VARIABLE = "LEDTRACE_FORCE_CHILD"


def open_session(chip_id: "str", options: "dict[str, Any]", samplerate: "int | None") -> "Any":
    """An object with `feed` as in `construct_models.session.Session`, and `close`."""
    if sys.version_info < OLDEST_PYTHON_FOR_MODELS or os.environ.get(FORCE_CHILD_VARIABLE):
        from ledtrace_host.child_session import ChildSession

        return ChildSession(chip_id, options, samplerate)

    from construct_models.session import Session

    return Session(chip_id, options, samplerate)
