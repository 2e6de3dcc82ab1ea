"""Reading a sweep file: TOML, with the slips that editors and spreadsheets bring in put right."""

import json
import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..files.decoding import read_text
from ..files.numbers import NUMBER, decimal_mark_of, is_ambiguous
from .vocabulary import LISTS

MAX_BYTES = 4_000_000

_TYPOGRAPHY = str.maketrans("“”„‘’\u00a0\u202f−", '"""\'\'  -')
_CODE_AND_COMMENT = re.compile(r"""((?:"[^"]*"|'[^']*'|[^#])*)(.*)""")
_COMMA_NUMBER = re.compile(r"""(?<![\w.\"'])[+-]?\d[\d.]*,\d+[^\s;\]}\"']*""")
_STRING_OR_VALUE = re.compile(r""""[^"]*"|'[^']*'|(?<=[=\[,])\s*([^\s"'\[\]{},=][^"'\[\]{},=]*?)\s*(?=[,\]}]|$)""")
_QUANTITY = re.compile(rf"\s*({NUMBER})(\D*)")


def read_sweep_file(path: Path) -> tuple[dict[str, Any], str]:
    """A file's tables, and its text."""
    text = read_text(path, MAX_BYTES)
    try:
        try:
            tables = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            tables = tomllib.loads(_repaired(text))
        return _commas_settled(tables), text
    except RecursionError:
        raise ValueError(f"{path} is nested too deeply to be a sweep file") from None
    except tomllib.TOMLDecodeError as fault:
        raise ValueError(f"{path} is not valid TOML: {fault}; correct that line") from None
    except ValueError as fault:
        raise ValueError(f"{path}: {fault}") from None


def _repaired(text: str) -> str:
    """Line for line, so that a fault that remains is reported where it is."""
    lines = text.translate(_TYPOGRAPHY).split("\n")
    first = next((i for i, line in enumerate(lines) if re.match(r"\s*\[", line)), 0)
    title = [line if re.match(r"\s*([\w.\"-]+\s*=|\w+\s*:\s*[\d.]+\s*$)", line) else "" for line in lines[:first]]
    return "\n".join(title + [_repaired_line(line) for line in lines[first:]])


def _repaired_line(line: str) -> str:
    """Values that TOML does not take become strings, which are read like any other quantity."""
    code = _CODE_AND_COMMENT.match(line)[1].strip()  # type: ignore[index]
    if re.fullmatch(r"\[[\w\s.]+\]", code):
        return code
    if re.fullmatch(rf"[\w-]+\s*=\s*{NUMBER}[^\"'\[\]{{}}=;,]*", code):
        code = _COMMA_NUMBER.sub(r'"\g<0>"', code.replace(" ", ""))
    elif ";" in re.sub(r"\"[^\"]*\"|'[^']*'", "", code):  # as in [0,5; 1,5]
        code = _COMMA_NUMBER.sub(r'"\g<0>"', code).replace(";", ",")
    return _STRING_OR_VALUE.sub(
        lambda found: json.dumps(found[1], ensure_ascii=False) if _is_bare(found[1]) else found[0], code
    )


def _is_bare(value: str | None) -> bool:
    try:
        return value is not None and not tomllib.loads(f"x = {value}")
    except tomllib.TOMLDecodeError:
        return True


def _commas_settled(tables: dict[str, Any]) -> dict[str, Any]:
    """Read 1,500 by the file's other numbers. If they do not settle it, the reader of quantities has the last word."""
    marks = set()

    def note(value: Any) -> Any:
        if isinstance(value, str) and (match := _QUANTITY.fullmatch(value)):
            marks.add(decimal_mark_of(match[1]))
        marks.add("." if isinstance(value, float) and not value.is_integer() else "")
        return value

    def settle(value: Any) -> Any:
        if not (isinstance(value, str) and (match := _QUANTITY.fullmatch(value)) and is_ambiguous(match[1])):
            return value
        if "," in value and marks >= {",", "."}:
            raise ValueError(f"{match[1]} is ambiguous in a file with both decimal marks; write it with a point")
        if "," in marks and "." not in marks:
            return match[1].replace(".", "").replace(",", ".") + "e0" + match[2]
        return value.replace(",", "") if "." in marks else value

    return _mapped(settle, _mapped(note, tables))


def _mapped(change: Callable[[Any], Any], value: Any) -> Any:
    if isinstance(value, dict):  # a filter's coefficients in one string are a list, not a number
        return {
            key: part if key.lower() in LISTS and isinstance(part, str) else _mapped(change, part)
            for key, part in value.items()
        }
    return [_mapped(change, part) for part in value] if isinstance(value, list) else change(value)
