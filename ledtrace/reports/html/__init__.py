"""The HTML report: one page that needs nothing else."""

from ledtrace.reports.html.page import detail_bytes_for, html_page

__all__ = ["detail_bytes_for", "html_page"]
