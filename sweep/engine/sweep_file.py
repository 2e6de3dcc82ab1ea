"""Reading a sweep file: TOML, with the slips that editors and spreadsheets bring in put right."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from ..files.decoding import read_text
from ..files.numbers import NUMBER

MAX_BYTES = 4_000_000

_TYPOGRAPHY = str.maketrans("“”„‘’\u00a0\u202f−", '"""\'\'  -')
_CODE_AND_COMMENT = re.compile(r"""((?:"[^"]*"|'[^']*'|[^#])*)(.*)""")
_COMMA_NUMBER = re.compile(r"(?<![\w.\"'])[+-]?\d[\d.]*,\d+(?:[eE][+-]?\d+)?")


def read_sweep_file(path: Path) -> tuple[dict[str, Any], str]:
    """A file's tables, and its text."""
    text = read_text(path, MAX_BYTES)
    try:
        return tomllib.loads(text), text
    except (tomllib.TOMLDecodeError, RecursionError):
        pass
    try:
        return tomllib.loads(_repaired(text)), text
    except RecursionError:
        raise ValueError(f"{path} is nested too deeply to be a sweep file") from None
    except ValueError as fault:
        raise ValueError(f"{path} is not valid TOML: {fault}; correct that line") from None


def _repaired(text: str) -> str:
    """Line for line, so that a fault that remains is reported where it is."""
    lines = text.translate(_TYPOGRAPHY).split("\n")
    first = next((i for i, line in enumerate(lines) if re.match(r"\s*\[", line)), 0)
    title = [line if re.match(r"\s*[\w.\"-]+\s*=", line) else "" for line in lines[:first]]
    return "\n".join(title + [_repaired_line(line) for line in lines[first:]])


def _repaired_line(line: str) -> str:
    code = _CODE_AND_COMMENT.match(line)[1].strip()  # type: ignore[index]
    if single := re.fullmatch(rf"([\w-]+)\s*=\s*({NUMBER})([^\"'\[\]{{}}=;,]*)", code):
        if "," in single[2] or single[3]:
            return f"{single[1]} = {_settled(single[2], single[3])}"
    elif ";" in code and not re.search(r"[\"'][^\"'=;]*;[^\"'=;]*[\"']\s*$", code):  # as in [0,5; 1,5]
        return _COMMA_NUMBER.sub(lambda number: _settled(number[0], ""), code).replace(";", ",")
    return code


def _settled(number: str, unit: str) -> str:
    """A number with a comma or a unit as a TOML string, which is read like any other quantity."""
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", number):
        raise ValueError(f"{number} is ambiguous: write {number.replace(',', '')} or {number.replace(',', '.')}")
    return json.dumps(number + unit, ensure_ascii=False)
