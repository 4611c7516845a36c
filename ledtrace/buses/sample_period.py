"""The period at which a capture was really sampled, told from the spacing of its edges.

A file's tick says little: a 24 MHz analyzer may write nanoseconds. Every gap between two edges is
a whole number of sample periods, so the period is the coarsest grid that all gaps fit. Where the
data allow several answers the coarsest is taken, because it cannot cause a false finding.
"""

from __future__ import annotations

import numpy as np

from ledtrace.readers.capture import Ticks

_MOST_SAMPLES_IN_SHORTEST_GAP = 400
_MOST_DISTINCT_GAPS = 2048
_FEWEST_GAPS_SHOWING_JITTER = 4
_JITTER_SHARES = (0.02, 0.05, 0.1, 0.2, 0.3, 0.45)


def estimate_sample_period(gaps: Ticks, stated: float | None) -> float:
    """The most, in ticks, by which a measured time can be wrong."""
    distinct = np.unique(gaps[gaps > 0])
    if not len(distinct):
        return stated or 1.0
    unit = int(np.gcd.reduce(distinct))
    if stated is not None and unit >= stated:
        # Every edge on a coarser grid: a slower capture that was converted.
        return float(unit)
    if stated is not None:
        return stated + unit
    steps = (distinct[:_MOST_DISTINCT_GAPS] // unit).astype(float)
    return unit * max(1.0, _rounded_grid(steps, unit), _jittered_grid(steps))


def _rounded_grid(steps: np.ndarray, unit: int) -> float:
    """A grid whose times were rounded to `unit`, so that one length shows as two neighbours."""
    if str(unit).rstrip("0") != "1" or not (np.diff(steps) == 1).any():
        return 0.0
    for samples in range(1, _MOST_SAMPLES_IN_SHORTEST_GAP):
        if steps[0] + 1 <= 2 * samples:
            break
        period = _fit(steps, samples, 1 - 1e-9)
        if period > 2:
            return period + 1
    return 0.0


def _jittered_grid(steps: np.ndarray) -> float:
    """A grid whose instants wander, so that one length shows as a cloud of values."""
    if np.count_nonzero(steps <= 3 * steps[0]) < _FEWEST_GAPS_SHOWING_JITTER:
        return 0.0
    best = 0.0
    for share in _JITTER_SHARES:
        for samples in range(1, 9):
            tolerance = share * steps[0] / (samples - share)
            cloud = np.count_nonzero(steps <= steps[0] + 2 * tolerance)
            if cloud >= _FEWEST_GAPS_SHOWING_JITTER - 1 and (
                period := _fit(steps, samples, tolerance)
            ):
                best = max(best, period + tolerance)
                break
    return best


def _fit(steps: np.ndarray, samples: int, tolerance: float) -> float:
    """The longest period of which the shortest gap has `samples` and each gap a whole number."""
    lowest, highest = (steps[0] - tolerance) / samples, (steps[0] + tolerance) / samples
    for step in steps.tolist():
        fewest, most = -((tolerance - step) // highest), (step + tolerance) // lowest
        if fewest > most:
            return 0.0
        lowest = max(lowest, (step - tolerance) / most)
        highest = min(highest, (step + tolerance) / fewest)
    return float(highest)
