"""Outside programs that tests run."""

import os
import shutil

import pytest


def require(program):
    """The path of `program`. Its absence skips the test, except in CI, where it fails it."""
    path = shutil.which(program)
    if path is None:
        message = f"{program} is not installed; scripts/test says how to get it"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(message)
    return path
