"""Verdicts: what a capture must show, and whether it does."""
