"""The number of chips in a daisy chain, given or inferred from the lengths of transfers."""

from __future__ import annotations


class ChainLength:
    """Follows the whole frames per transfer.

    Leading padding is correct traffic and a short transfer is a fault, so one odd length proves
    nothing: once a length has been seen twice, only another seen twice in a row can raise it, and
    none lowers it.
    """

    def __init__(self, given: int) -> None:
        self.given = given > 0
        self.length = given or 1
        self._times_seen = 0
        self._last_other = 0

    @property
    def settled(self) -> bool:
        return self.given or self._times_seen >= 2

    def observe(self, frames: int, cut: bool = False) -> None:
        """Count a transfer of `frames` whole frames; one that is `cut` may have had more."""
        if self.given or not frames:
            return
        if cut:
            if not self._times_seen:
                self.length = max(self.length, frames)
            return
        repeated, self._last_other = frames == self._last_other, 0
        if frames == self.length:
            self._times_seen += 1
        elif not self._times_seen or (frames > self.length and not self.settled):
            self.length, self._times_seen = frames, 1
        elif repeated and (frames > self.length or not self.settled):
            self.settle(frames)
        else:
            self._last_other = frames

    def settle(self, length: int) -> None:
        """Take a length that other evidence shows."""
        self.length, self._times_seen = length, 2
