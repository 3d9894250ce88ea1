"""What the three files share: lines of words, in sections."""

import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from schemas.fields import LARGEST
from schemas.wording import shown

INFINITE = 1e20
"""From this size, a bound, a right-hand side or a range stands for no limit."""
SENSES = {"MIN": "minimize", "MINIMIZE": "minimize", "MAX": "maximize", "MAXIMIZE": "maximize"}

_NUMERAL = re.compile(r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[ED][+-]?\d+)?|INF(?:INITY)?)", re.ASCII | re.IGNORECASE)
_LINE_END = re.compile(r"\r\n|\r|\n")
_LONGEST_WORD = 200
_TITLES = {"core": "NAME", "time": "TIME", "stoch": "STOCH"}
_CONTINUOUS = ("NORMAL", "UNIFORM", "GAMMA", "BETA", "LOGNORM", "MVNORMAL", "LINTR", "SUB")
_KEYWORDS = {*SENSES, *_CONTINUOUS, "LP", "IP", "MIP", "IMPLICIT", "EXPLICIT", "DISCRETE", "REPLACE", "ADD", "MULTIPLY"}
"""What may follow a section's name on its line."""
_UNSUPPORTED = {
    **dict.fromkeys(("CHANCE", "ICC"), "chance constraints"),
    **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"), "quadratic terms"),
    **dict.fromkeys(("SOS", "SETS"), "special ordered sets"),
    "INDICATORS": "indicator constraints",
    "NODES": "trees given by node",
    "SIMPLE": "penalties for simple recourse",
}


class SmpsError(Exception):
    """A fault on one line of one text. `part` is core, time or stoch."""

    def __init__(self, part: str, line: int, description: str) -> None:
        super().__init__(f"Line {line}: {description}")
        self.part = part


class Line(NamedTuple):
    """The words of one line, and where it stands."""

    part: str
    position: int
    words: list[str]

    @property
    def keyword(self) -> str:
        return self.words[0].upper()

    def fault(self, description: str) -> SmpsError:
        return SmpsError(self.part, self.position, description)

    def expect(self, form: str, *lengths: int) -> None:
        """Refuse the line unless it has one of these numbers of words."""
        if len(self.words) not in lengths:
            raise self.fault(f'{shown(" ".join(self.words))} is not of the form "{form}". Names cannot hold blanks.')

    def number(self, word: str, *, may_be_infinite: bool = False) -> float:
        """Read a number, which may have a Fortran exponent, as in 1.5D+03."""
        if not _NUMERAL.fullmatch(word):
            raise self.fault(f"{shown(word)} is not a number.")
        try:
            value = float(word)
        except ValueError:
            value = float(word.upper().replace("D", "E"))
        if -LARGEST <= value <= LARGEST:
            return value
        if may_be_infinite and abs(value) >= INFINITE:
            return math.copysign(math.inf, value)
        raise self.fault(f"{shown(word)} is outside ±{LARGEST:g}.")

    def pairs(self, start: int) -> list[tuple[str, str]]:
        """Return the rows and their values, as words, from this word on."""
        return list(zip(self.words[start::2], self.words[start + 1 :: 2], strict=True))


class Section(NamedTuple):
    """A heading, and the lines of data under it."""

    head: Line
    lines: list[Line]


def sections(
    part: str, text: str, known: Sequence[str], warn: Callable[[str, str], None] | None = None
) -> list[Section]:
    """Split a text into its sections. Without ENDATA it is refused, unless there is `warn` to tell of that."""
    found: list[Section] = []
    titles, headings = (_TITLES[part], "NAME"), {*known, *_UNSUPPORTED, "ENDATA"}
    position = 0
    for position, raw in enumerate(_LINE_END.split(text.removeprefix("\ufeff").replace("\x1a", " ")), start=1):
        words = raw.split()
        if not words or raw[0] == "*" or words[0] == "*":
            continue
        line, keyword = Line(part, position, words), words[0].upper()
        if len(raw) > _LONGEST_WORD and max(map(len, words)) > _LONGEST_WORD:
            raise line.fault(f"A word has more than {_LONGEST_WORD} characters.")
        if keyword in titles and not found:
            continue
        if raw[0].isspace() and not (keyword in headings and _KEYWORDS.issuperset(map(str.upper, words[1:]))):
            if not found:
                raise line.fault(f"{shown(raw.strip())} is in no section. Start one of {', '.join(known)} above it.")
            found[-1].lines.append(line)
        elif keyword == "ENDATA":
            return found
        elif keyword in known:
            found.append(Section(line, []))
        else:
            why = f"{_UNSUPPORTED[keyword]} are not supported" if keyword in _UNSUPPORTED else "data start with a blank"
            choices = ", ".join(known)
            raise line.fault(f"{shown(words[0])} is not a section that can be read here: {why}. Choose from {choices}.")
    if warn is None or not found:
        raise SmpsError(part, position, "The text ends without ENDATA. Is it cut short?")
    warn("SMPS_NO_ENDATA", f"The {part} text ends without ENDATA, so it may be cut short. It was read as it is.")
    return found
