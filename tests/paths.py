"""Places that tests read from."""

from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
CAPTURES = ROOT / "captures"
PUBLIC_CAPTURES = ROOT.parent / "shared" / "public-captures"

needs_public_captures = pytest.mark.skipif(
    not PUBLIC_CAPTURES.is_dir(), reason="the folder of public captures is absent"
)
