"""Valid TOML from a sweep file with the slips that editors and spreadsheets bring in.

Only what has one possible meaning is mended. Lines keep their numbers, so a fault that remains is reported where it is.
"""

import itertools
import json
import re
import tomllib

from ..files.numbers import decimal_mark_of, is_ambiguous, is_number
from ..files.refusal import Refusal
from ..model.parameters import plain_name
from .toml_tokens import Role, Token, tokens_of
from .vocabulary import DETECTOR_FILE, LISTS

Mends = dict[str, list[int]]
"""The lines on which each kind of mend was made."""

_TYPOGRAPHY = str.maketrans("“”„‘’\u00a0\u202f−", '"""\'\'  -')
_GROUPED, _COULD_STAND_ALONE = re.compile(r"\d \d"), re.compile(r"[1-9]\d\d")
_VECTORS = (*LISTS, *DETECTOR_FILE, "c")
_SETTING = re.compile(r"\s*+([\w.\"-]++\s*=|\w++\s*+:\s*+[\d.]++\s*$)")


def mended(text: str) -> tuple[str, Mends]:
    mends: Mends = {}
    lines = _without_title(_in_plain_type(text.split("\n"), mends), mends)
    tokens = list(tokens_of("\n".join(lines)))
    has_decimal_commas = any(map(_has_decimal_comma, tokens))
    if has_decimal_commas:
        _refuse_doubtful_points(tokens)
    return "".join(_mended_token(token, has_decimal_commas, mends) for token in tokens), mends


def _in_plain_type(lines: list[str], mends: Mends) -> list[str]:
    plain = [line.translate(_TYPOGRAPHY) for line in lines]
    for number, (before, after) in enumerate(zip(lines, plain, strict=True), 1):
        if before.partition("#")[0] != after.partition("#")[0]:
            mends.setdefault("typographic quotes, spaces or minus signs were made plain", []).append(number)
    return plain


def _without_title(lines: list[str], mends: Mends) -> list[str]:
    """Whatever stands above the first section, unless it looks like a setting, which must not be lost."""
    first = next((i for i, line in enumerate(lines) if line.lstrip().startswith("[")), 0)
    kept = list(lines)
    for i, line in enumerate(lines[:first]):
        if line.partition("#")[0].strip() and not _SETTING.match(line):
            mends.setdefault("a title was left out", []).append(i + 1)
            kept[i] = ""
    return kept


def _mended_token(token: Token, has_decimal_commas: bool, mends: Mends) -> str:
    """Values that TOML does not take become strings, which are read like any other quantity."""
    if token.text == ";" and token.within:
        mends.setdefault("semicolons were read as commas", []).append(token.line)
        return ","
    if token.role is not Role.BARE:
        return token.text if token.role is not Role.KEY else token.text.strip()
    values = [token.text.strip()]
    if _commas_part_entries(token):
        values = values[0].split(",")
        _refuse_doubtful_commas(token, values, has_decimal_commas)
    for value in itertools.filterfalse(_is_toml, values):
        mends.setdefault(_mend_of(value, token), []).append(token.line)
    return ",".join(value if _is_toml(value) else json.dumps(value, ensure_ascii=False) for value in values)


def _mend_of(value: str, token: Token) -> str:
    """In words, what is made of a value that lacks its quotes."""
    if _has_decimal_comma(token) and "," in value:
        return "decimal commas were read as points"
    groups, is_one_number = value.split(), plain_name(token.key) not in _VECTORS
    if not (is_one_number and is_number(value) and _GROUPED.search(value)):
        return "values without quotes were read as if quoted"
    if len(groups) > 2 and all(map(_COULD_STAND_ALONE.fullmatch, groups)):
        raise Refusal(
            f"line {token.line}: {value:.40} may be one number or several; "
            "put commas between numbers, and no space inside one"
        )
    return "numbers with spaces were read as if quoted, with the spaces marking thousands"


def _is_toml(value: str) -> bool:
    try:
        return bool(tomllib.loads(f"x = {value}")) if value.strip() else True
    except tomllib.TOMLDecodeError:
        return False


def _commas_part_entries(token: Token) -> bool:
    return token.within is not None and token.within.is_list and not token.within.has_semicolons


def _has_decimal_comma(token: Token) -> bool:
    value = token.text.strip("\"' \t")
    if token.role not in (Role.BARE, Role.STRING) or (token.role is Role.BARE and _commas_part_entries(token)):
        return False
    digits = re.match(r"[+-]?[\d.,]+", value)
    return digits is not None and decimal_mark_of(digits[0]) == "," and token.key not in ("detector_columns",)


def _refuse_doubtful_commas(token: Token, values: list[str], has_decimal_commas: bool) -> None:
    """[0,05] and [22,5ms] could each be one number or two."""
    for left, right in itertools.pairwise(values):
        could_be_one = left.lstrip("+-").isdecimal() and "." not in right
        if could_be_one and (has_decimal_commas or not _is_toml(right)):
            raise Refusal(
                f"line {token.line}: {left:.20},{right:.20} is ambiguous in a list; "
                "write a decimal point if it is one number, or a space after the comma if it is two"
            )


def _refuse_doubtful_points(tokens: list[Token]) -> None:
    """Among decimal commas alone, 1.500 may well be fifteen hundred."""
    pointed = [
        token for token in tokens if token.role is Role.BARE and "." in token.text and is_number(token.text.strip())
    ]
    if any(decimal_mark_of(token.text.strip()) == "." for token in pointed):
        return
    for token in pointed:
        if is_ambiguous(number := token.text.strip()):
            raise Refusal(
                f"line {token.line}: {number} is ambiguous in a file with decimal commas; "
                f"write {number.replace('.', '')}, or {number}0 if that is a decimal point"
            )
