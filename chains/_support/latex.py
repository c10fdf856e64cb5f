"""Names and numbers in LaTeX that needs no package. Users' text stays text."""

import re
import unicodedata

from chains._support.display import printable

_ESCAPES = {sign: "\\" + sign for sign in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}
# From a combining mark to the command that sets it.
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u0327", "`'^~\"c", strict=True))
# The Greek letters that have a command, which is their name.
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"


def _escaped(character: str) -> str:
    if character.isascii():
        return _ESCAPES.get(character, character)
    if character in _GREEK:
        name = unicodedata.name(character).split()[-1].lower().replace("lamda", "lambda")
        return rf"\ensuremath{{\{name.title() if character.isupper() else name}}}"
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}]"  # Plain LaTeX has no glyph for it.


def text(value: object) -> str:
    """`str(value)`, for text mode."""
    return "".join(map(_escaped, printable(value)))


def numeral(written: str) -> str:
    """A fraction, a decimal, a complex number or `inf`, as Python writes it, for math mode."""
    written = re.sub(r"(\d+)/(\d+)", r"\\frac{\1}{\2}", written.replace("j", "i"))
    return re.sub(r"e\+?(-?)0*(\d+)", r"\\times 10^{\1\2}", written).replace("inf", r"\infty")
