"""What a command is to write."""

from dataclasses import dataclass

REPORT, SUMMARY = "report.html", "summary.json"


@dataclass(frozen=True)
class Request:
    """Without `figures` there is no report either. `formats` are those of the figures besides PNG."""

    figures: bool = True
    formats: tuple[str, ...] = ()
