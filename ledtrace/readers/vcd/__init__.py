"""Value Change Dump files, parsed a block at a time with numpy."""

from ledtrace.readers.vcd.reader import VcdCapture

__all__ = ["VcdCapture"]
