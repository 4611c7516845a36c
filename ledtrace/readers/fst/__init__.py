"""FST files. pywellen decodes the value changes, in a process of its own."""

from ledtrace.readers.fst.reader import FstCapture

__all__ = ["FstCapture"]
