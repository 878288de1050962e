"""The sections and the words of an LP or PIP file."""

import re

from ..errors import InputError
from ..problem.faults import first_few, printable

_SECTIONS = {
    "unsupported": r"semi-continuous|semis?|sos[12]?|general\s+constraints?|gencons|pwlobj|scenario",
    "constraints": r"subject\s+to|such\s+that|s\.t\.|st\.?|lazy\s+constraints|user\s+cuts",
    "bounds": r"bounds?",
    "integers": r"generals?|gen|integers?|int|binary|binaries|bin",
    "end": r"end",
}
_SENSE = re.compile(r"\s*(min|max)(?:imize|imise|imum)?(?=\s|$)", re.IGNORECASE)
_KEYWORDS = "|".join(f"(?P<{kind}>{words})" for kind, words in _SECTIONS.items())
_HEADING = re.compile(
    # Before an operator or "free", such a word is a variable's name or a label.
    rf"\s*(?:{_KEYWORDS})(?=\s|$)(?!\s*(?:[-+*^:<>=]|free\b))",
    re.IGNORECASE,
)
_PLAIN = r"[^\s\-+*^<>=:\[\]/]"
_OTHER_WORDS = (
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?)|(?P<infinity>inf(?:inity)?(?!{_PLAIN}))"
    r"|(?P<sign>[-+])|(?P<relation>[<>=]=|=[<>]|[<>=])"
)
_TOKEN = re.compile(rf"{_OTHER_WORDS}|(?P<name>[\w!#$%&;?@~](?:{_PLAIN}|\[[^\s\[\]*^]*\])*)|\*\*|\S", re.IGNORECASE)
_GUROBI_TOKEN = re.compile(rf"{_OTHER_WORDS}|(?P<name>\w\S*?(?=:?(?:\s|$)|\^))|\S", re.IGNORECASE)
"""Gurobi puts spaces round every word, and writes names as they are, even with signs in them."""
_GUROBI_COMMENT = "\\ LP format - for model browsing"
_CALL = re.compile(r"(?:a?sin|a?cos|a?tan|exp|log|ln|sqrt|abs)\(", re.IGNORECASE)
_COMMENT = re.compile(r"\\\*[^\\]*\*\\|\\.*")
_LP_SOLVE = re.compile(r"\s*(?:/\*|//|(?:min|max)\w*:)", re.IGNORECASE)


class Tokens:
    """The words of one section, read from left to right. Each has a kind, a text and a line."""

    def __init__(self) -> None:
        self._words: list[tuple[str, str, int]] = []
        self._place = 0

    def add_line(self, text: str, line: int, *, by_gurobi: bool) -> None:
        """Append the words of a line."""
        for match in (_GUROBI_TOKEN if by_gurobi else _TOKEN).finditer(text):
            word = match[0]
            is_term = match.lastgroup == "name" and (_CALL.match(word) or word.count("(") != word.count(")"))
            if is_term and not by_gurobi:
                raise InputError(f"line {line}: '{printable(word)}' is not polynomial, or not multiplied out")
            self._words.append((match.lastgroup or word.replace("**", "^"), word, line))

    def ahead(self, count: int) -> str:
        """The kind of the word so many places on. It is empty past the end."""
        return self._words[self._place + count][0] if self._place + count < len(self._words) else ""

    @property
    def kind(self) -> str:
        """That of the next word: number, infinity, sign, relation, name, or the character itself."""
        return self.ahead(0)

    @property
    def text(self) -> str:
        """The next word."""
        return self._words[self._place][1] if self.kind else ""

    @property
    def starts_line(self) -> bool:
        """Whether the next word is the first of its line."""
        return self._words[self._place][2] != self._words[self._place - 1][2]

    def take(self) -> str:
        """The next word, which is then passed."""
        self._place += 1
        return self._words[self._place - 1][1]

    def expect(self, kind: str, wanted: str) -> str:
        """Take a word of this kind. `wanted` describes it for the message."""
        if self.kind != kind:
            raise self.unexpected(wanted)
        return self.take()

    def label(self) -> str:
        """Take a name with its colon, if there is one."""
        if self.ahead(1) != ":":
            return ""
        name = self.take()
        self.take()
        return name

    def fault(self, cause: str, back: int = 0) -> InputError:
        """An error at the next word, or at one that many places back."""
        return InputError(f"line {self._words[min(self._place - back, len(self._words) - 1)][2]}: {cause}")

    def unexpected(self, wanted: str) -> InputError:
        """An error that says what should have come next."""
        found = f"'{printable(self.text)}'" if self.kind else "the end of the section"
        return self.fault(f"expected {wanted}, not {found}" + "; multiply brackets out" * (self.kind == "("))


def sections(text: str) -> list[tuple[str, Tokens]]:
    """First "min" or "max", and then "constraints", "bounds" and "end", each with its words."""
    found: list[tuple[str, Tokens]] = []
    by_gurobi = _GUROBI_COMMENT in text
    text = _COMMENT.sub(
        lambda comment: "\n" * comment[0].count("\n") or " ", text.replace("\r\n", "\n").replace("\r", "\n")
    )
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip():
            continue
        if not found and (first := _HEADING.match(line)) and first.lastgroup == "constraints":
            found.append(("min", Tokens()))
        if heading := (_HEADING if found else _SENSE).match(line):
            found.append((heading.lastgroup or heading[1].lower(), Tokens()))
            line = line[heading.end() :]
        elif not found:
            dialect = "; this looks like lp_solve's format, and only CPLEX's is read" * bool(_LP_SOLVE.match(line))
            raise InputError(f"line {number}: expected Minimize or Maximize, not '{printable(line.strip())}'{dialect}")
        if found[-1][0] == "end":
            break
        _require_continuous(found[-1][0], line, number)
        found[-1][1].add_line(line, number, by_gurobi=by_gurobi)
    if not found:
        raise InputError("the file is empty")
    return found


def _require_continuous(section: str, line: str, number: int) -> None:
    if section == "integers" and line.strip():
        names = first_few([printable(name) for name in line.split()])
        raise InputError(f"line {number}: integer variables are not supported, only real ones: {names}")
    if "->" in line:
        raise InputError(f"line {number}: an indicator constraint needs integer variables, which are not supported")
    if section == "unsupported" and line.strip():
        raise InputError(
            f"line {number}: semi-continuous variables, SOS sets and general constraints are not supported"
        )
