"""The `ledtrace_board` fixture. pytest loads this at every start, so it imports little."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from ledtrace.testing import Board


@pytest.fixture
def ledtrace_board() -> Board:
    """Replay a capture or feed bus transfers, then assert on state and findings."""
    from ledtrace.testing import Board

    return Board()
