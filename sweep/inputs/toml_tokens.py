"""A sweep file's text in pieces, each with its place in the TOML. The text need not be valid."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from ..files.refusal import Refusal

_DEEPEST = 20  # a matrix needs 2, and tomllib recurses

_PIECE = re.compile(
    r'''
      (?P<space>   [ \t]+ )
    | (?P<comment> \# [^\n]* )
    | (?P<string>  """ .*? (?:"""|\Z) | \'\'\' .*? (?:\'\'\'|\Z) | " (?>(?:[^"\\\n]+|\\[^\n])*) "? | ' [^'\n]*+ '? )
    | (?P<mark>    [\[\]{},;=\n] )
    | (?P<word>    (?>(?: [^\[\]{},;=\n\#"]+ | (?<=\d),(?=\d) )+) )  # a comma between digits may be a decimal mark
    ''',
    re.VERBOSE | re.DOTALL,
)


class Role(Enum):
    KEY = auto()  # or the name of a section
    STRING = auto()
    BARE = auto()  # a value without quotes
    COMMENT = auto()
    MARK = auto()  # punctuation and space


@dataclass(eq=False)
class Brackets:
    """One list or inline table."""

    is_list: bool
    has_semicolons: bool = False
    entries: list[str] = field(default_factory=list)


class Token(NamedTuple):
    """`key` is that of the statement that it is part of, and `within` its innermost brackets."""

    text: str
    role: Role
    line: int
    key: str
    within: Brackets | None


def tokens_of(text: str) -> Iterator[Token]:
    """Joined together, they are the text again."""
    line, key, in_value = 1, "", False
    stack: list[Brackets] = []
    for piece in _PIECE.finditer(text):
        word, within = piece[0], stack[-1] if stack else None
        if piece.lastgroup in ("word", "string"):
            role = Role.KEY if not in_value else Role.BARE if piece.lastgroup == "word" else Role.STRING
        else:
            role = Role.COMMENT if piece.lastgroup == "comment" else Role.MARK
        if role is Role.KEY and not within:
            key = word.strip("\"' \t").rpartition(".")[2]
        elif role in (Role.BARE, Role.STRING) and within:
            within.entries.append(word.strip())
        yield Token(word, role, line, key, within)

        line += word.count("\n")
        if word == "=":
            in_value = True
        elif word in ("[", "{") and in_value:
            stack.append(Brackets(is_list=word == "["))
            in_value = word == "["
            if len(stack) > _DEEPEST:
                raise Refusal(f"line {line} is nested too deeply for a sweep file; check its brackets")
        elif word in ("]", "}") and within:
            stack.pop()
            in_value = True
        elif word in (",", ";") and within:
            within.has_semicolons |= word == ";"
            in_value = within.is_list
        elif word == "\n" and not within:
            key, in_value = "", False
