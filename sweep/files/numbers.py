"""Digits as different countries write them."""

import re
from collections.abc import Iterable, Sequence

# Before Python 3.11.5, a possessive repeat of a group may end in the wrong place. An atomic group does not.
NUMBER = r"[+\-−–]?\s?(?:\d(?>(?:[\d.,]|[ '’\u00a0\u202f\u2009](?=\d{3}(?!\d)))*)|[.,]\d++)(?:[eE][+\-−]?\d{1,4})?"

_WITH_UNIT = re.compile(rf"{NUMBER}\s*+[^\d\s,;|]{{0,12}}")
_FIRST_NUMBERS = re.compile(rf"^(?=[^\n]*[.,])({NUMBER})", re.MULTILINE)
_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,000: one, or a thousand?
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*(e[+-]?\d+)?)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*(e[+-]?\d+)?)?"),
}
_TIDY = str.maketrans("−–E", "--e", " '’\u00a0\u202f\u2009")


def is_number(cell: str) -> bool:
    """With or without a unit."""
    return bool(_WITH_UNIT.fullmatch(cell))


def is_ambiguous(number: str) -> bool:
    return bool(_EITHER.fullmatch(number.translate(_TIDY)))


def decimal_mark_of(number: str) -> str:
    """The decimal mark that a number's own digits prove, or ""."""
    number = number.translate(_TIDY)
    if _EITHER.fullmatch(number):
        return ""
    for mark, grouped in _GROUPED.items():
        if grouped.fullmatch(number):
            return mark
    return "," if "," in number else "." if "." in number else ""


def decimal_marks_in(columns: Iterable[Sequence[str]]) -> set[str]:
    """The decimal marks that the numbers in some columns prove."""
    marks = set()
    for cells in columns:
        text = "\n".join(cells)
        may_have_both = "," in text and "." in text
        for number in _FIRST_NUMBERS.finditer(text):
            if mark := decimal_mark_of(number[1]):
                marks.add(mark)
                if not may_have_both:
                    break
    return marks


def plain_number(number: str, mark: str) -> str:
    """A number as Python writes it. `mark` settles 1,000 and 1.000; "" settles neither, and "?" only the second."""
    tidy = number.translate(_TIDY)
    if mark == "." and _PLAIN.fullmatch(tidy):
        return tidy
    if _EITHER.fullmatch(tidy):
        if not mark or (mark == "?" and "," in tidy):
            whole = re.sub("[.,]", "", tidy)
            raise ValueError(
                f"{number} is ambiguous: write {whole}, or {tidy.replace(',', '.')}0 if that is a decimal mark"
            )
    else:
        mark = decimal_mark_of(tidy)
    mark = "," if mark == "," else "."
    if _GROUPED[mark].fullmatch(tidy):
        tidy = tidy.replace("." if mark == "," else ",", "")
    if not _PLAIN.fullmatch(tidy := tidy.replace(",", ".")):
        raise ValueError(f"{number} is not a number")
    return tidy
