"""Numbers as people and programs write them: "1.5", "1,5", "1 234,5"."""

import math
import re
import unicodedata
from collections.abc import Iterable, Set

NUMBER = r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?"  # a regular expression

_NUMBER = re.compile(NUMBER)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 and 1.234 read two ways
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., _'\u2019])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")
_NOT_RAISED = re.compile("[^\u00b2\u00b3\u00b9\u2070-\u207f]+")  # 10 squared is not 102


def plain_text(text: str) -> str:
    """With ordinary digits, signs and blanks, and without a spreadsheet's leading quote."""
    if not text.isascii():
        text = _NOT_RAISED.sub(lambda run: unicodedata.normalize("NFKC", run[0]), text)
    return text.replace("\N{MINUS SIGN}", "-").strip().removeprefix("'")


def ungrouped_number(text: str) -> float | None:
    """The finite number in `text`, or None. A comma marks decimals, as programs never group digits."""
    digits = plain_text(text)
    value = float(digits.replace(",", ".")) if _NUMBER.fullmatch(digits) else math.nan
    return value if math.isfinite(value) else None


def plain_number(text: str, marks: Set[str] = frozenset()) -> float:
    """A finite number that a person wrote, perhaps with its thousands grouped.

    `marks` are the `decimal_marks` of the numbers round it, which settle what "1,234" means.
    """
    digits = plain_text(text)
    if _EITHER.fullmatch(digits):
        mark = digits[-4]
        if marks - {mark} or (mark == "," and not marks):
            raise ValueError(
                f'"{mark}" in {digits} could mark decimals or thousands; '
                f"write {digits}0 or {digits.replace(mark, '')}"
            )
    elif grouped := _GROUPED.fullmatch(digits):
        digits = digits.replace(grouped[1], "")
    value = ungrouped_number(digits)
    if value is None:
        raise ValueError(f'"{text:.40}" is not a finite number')
    return value


def decimal_marks(texts: Iterable[str]) -> frozenset[str]:
    """Which of "." and "," some text uses for decimals beyond doubt."""
    marks: set[str] = set()
    for text in map(plain_text, texts):
        if grouped := _GROUPED.fullmatch(text):
            marks.update(grouped[2] or "")
        elif _NUMBER.fullmatch(text):
            marks.update(mark for mark in ".," if mark in text)
    return frozenset(marks)
