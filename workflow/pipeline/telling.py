"""A run's summary on the terminal."""

import textwrap
from pathlib import Path

from nearfocus.workflow import console
from nearfocus.workflow.report import wording
from nearfocus.workflow.report.wording import Summary

from .request import REPORT, Request

_MOST_ROWS = 12  # the report has them all


def warn(*messages: str) -> None:
    for message in messages:
        console.complain(f"warning: {message}")


def result(summary: Summary, *, compare: bool) -> None:
    """The study's own result and, to `compare`, that of every method."""
    console.say(f"\n{console.columns(list(wording.headline(summary).items()))}")
    for header, *rows in wording.device_tables(summary):
        more = f"\nand {len(rows) - _MOST_ROWS:,} more" if len(rows) > _MOST_ROWS else ""
        console.say(f"\n{console.columns([header, *rows[:_MOST_ROWS]])}{more}")
    _tell(*wording.remarks(summary))
    if compare and summary["metrics"]["focus_level"] is not None:
        console.say(f"\n{console.columns(wording.method_rows(summary))}")
        _tell(wording.DEFINITIONS)


def ending(summary: Summary, out: Path, request: Request) -> None:
    """The verdict, and where the results are."""
    _tell(" ".join(wording.verdict(summary)))
    if summary["verification"]:
        _tell(wording.realised_currents(summary["verification"]))
    console.say(f"\nCurrents: {out / 'currents.csv'}" + (f"\nReport:   {out / REPORT}" * request.figures))


def _tell(*sentences: str) -> None:
    if sentences:
        console.say("\n" + "\n".join(textwrap.fill(sentence, 100) for sentence in sentences))
