"""Python 3.4 has no `typing`. mypy is set to skip this file, which makes the name a true Any."""

Any = object
