"""Splits the text of a formula into tokens, with every spelling reduced to one."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass

from stl_mpc_ros.errors import InputError

_SPELLINGS = {
    "!": "! not ~ \N{NOT SIGN}",
    "&": "& && and \N{LOGICAL AND} \N{N-ARY LOGICAL AND}",
    "|": "| || or \N{LOGICAL OR} \N{N-ARY LOGICAL OR}",
    "->": "-> => implies \u2192 \u21d2 \u27f6 \u27f9",
    "G": "G always \u25a1 \u25fb \u2610 \u25fd \u2b1c",
    "F": "F eventually \u25c7 \u25ca \u2662 \u22c4 \u2666 \u27e0",
    "U": "U until",
    "<=": "<= \u2264 \u2a7d \u2266",
    ">=": ">= \u2265 \u2a7e \u2267",
    "-": "- \N{MINUS SIGN} \N{EN DASH}",
    "*": "* \N{MULTIPLICATION SIGN} \N{MIDDLE DOT} \N{DOT OPERATOR}",
    "true": "true \N{DOWN TACK}",
    "false": "false \N{UP TACK}",
    "inf": "inf \N{INFINITY}",
    ",": ", :",
    **{sign: sign for sign in ("<", ">", "+", "/", "(", ")", "[", "]", "@", "abs")},
}
_KINDS = {spelling: kind for kind, all_ in _SPELLINGS.items() for spelling in all_.split()}
# G, F and U may also name regions: the parser tells them apart by what follows.
RESERVED_WORDS = frozenset(word for word in _KINDS if word.isalpha()) - {"G", "F", "U"}

_SIGNS = "|".join(
    re.escape(sign) for sign in sorted(_KINDS, key=len, reverse=True) if not sign.isalpha()
)
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_WORD = r"[^\W\d]\w*"
# A LaTeX subscript, as in F_{[0,5]} pasted from a paper.
_SUBSCRIPT = re.compile(r"_?\{(\[[^\]{}]*\])\}|_(?=\[)")
_HINTS = {
    "=": "there is no equality; write a band such as abs(x - 2) <= 0.1",
    "^": "powers are not linear; for a round place define a region with center and radius",
    ";": "join formulas with &, and write intervals as [a,b]",
}


@dataclass(frozen=True)
class Token:
    kind: str  # a key of _SPELLINGS, "name", "robot" (with its dot), "number" or "end"
    text: str
    column: int

    def error(self, cause: str) -> InputError:
        return InputError(cause, place=f"character {self.column}")


def normalised(text: str) -> str:
    """One form for text that looks the same: composed accents, plain letters and digits."""
    return unicodedata.normalize("NFKC", text)


def tokenize(text: str, names: Collection[str], has_robots: bool = False) -> list[Token]:
    """Split a formula. Known `names` may hold spaces or hyphens; the longest match is taken."""
    text = _SUBSCRIPT.sub(lambda m: f"{m[1] or '':^{len(m[0])}}", normalised(text))
    odd_names = [name for name in names if name[:1].isalpha() and not name.isidentifier()]
    known = "".join(rf"{re.escape(n)}(?!\w)|" for n in sorted(odd_names, key=len, reverse=True))
    robot = rf"(?!{known}$)(?P<robot>{_WORD}\.)(?=[^\W\d])|" if has_robots else ""
    pattern = re.compile(rf"(?P<number>{_NUMBER})|{robot}(?P<name>{known}{_WORD})|{_SIGNS}|\S")
    tokens = []
    for match in pattern.finditer(text):
        word, column = match[0], match.start() + 1
        if word not in names and re.fullmatch("[GF]+", word):
            tokens += [Token(letter, letter, column + i) for i, letter in enumerate(word)]
            continue
        token = Token(_KINDS.get(word) or match.lastgroup or "", word, column)
        if not token.kind:
            hint = _HINTS.get(word, "the operators are ! & | -> G F U")
            if word == "=" and has_robots and re.search(r"\bcount *\(", text):
                hint = "there is no equality; write a band such as 2 <= count(lobby) <= 2"
            raise token.error(f"unexpected '{word}': {hint}")
        tokens.append(token)
    return [*tokens, Token("end", "the end", len(text) + 1)]
