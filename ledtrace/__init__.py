"""Replay captures of LED and backlight drivers against reference models."""

__version__ = "0.1.0"
