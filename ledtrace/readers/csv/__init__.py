"""CSV exports of logic analyzers, also after a spreadsheet has saved them again."""

from ledtrace.readers.csv.reader import CsvCapture

__all__ = ["CsvCapture"]
