"""Which encoding a file's text is in: marked, named by its user, plain to see, or guessed."""

import codecs
import re
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from ...errors import InputError
from ..faults import Fault, printable

ADVICE = "save the file as UTF-8, or name its encoding in the problem file, as in encoding: windows-1250"

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CHARACTER_SETS = re.compile(r"ascii|utf-(8|16|32).*|(cp|iso8859|mac-|koi8|gb|big5|shift_jis|euc_|tis-).*")
"""Python's other codecs, such as zlib or unicode_escape, transform a text."""
_COMMENT = re.compile(rb"(?i)\A(?:.*\n)?[ \t]*(?:#|//)[ \t]*(?:-\*- )?(?:en)?coding[:=][ \t]*([\w-]+)")
_KEY = re.compile(rb"""(?im)^[^#\n]{0,999}?\bencoding["']?[ \t]*:[ \t]*["']?([\w-]+)""")
_SAMPLE_BYTES = 400
_FOREIGN_WORD = re.compile(r"(?<!\w)[\xc0-\xff]{3,}+(?!\w)")
"""Cyrillic or Greek read as Windows-1252 gives words of accented letters alone."""
_ACCENTED_WORD = re.compile(r"\w{0,20}[^\x00-\x7f](?:\w|[^\x00-\x7f]){0,20}")
_ZEROS_IN_UTF16 = 0.25
"""The fraction of zero bytes that marks UTF-16. In Latin letters it is a half."""
_LONGEST_WORD = 20


def encoding_name(value: Any) -> str:
    """Python's name for an encoding. Raises ValueError."""
    with suppress(LookupError, ValueError):
        name = codecs.lookup(re.sub(r"(?i)^windows[-_ ]?", "cp", printable(value).strip())).name
        if _CHARACTER_SETS.fullmatch(name):
            return name
    raise ValueError(f"'{printable(value)}' is no known encoding; give one such as utf-8, windows-1250 or shift-jis")


@dataclass
class Decoding:
    """What the user has said of a file's encoding, and the doubts that remain after reading it."""

    named: str | None = None
    """The encoding that is named for this very file. Only a byte-order mark overrules it."""
    fallback: str | None = None
    """The encoding that is named for any file that is not UTF-8."""
    warnings: list[Fault] = field(default_factory=list)

    def choose(self, data: bytes, file: str, is_whole: bool) -> str:
        """The encoding of a file that starts with these bytes. Raises InputError."""
        if marked := marked_encoding(data):
            return marked
        is_utf8 = _is_utf8(data, is_whole)
        if named := self.named or _declared(_COMMENT, data[:_SAMPLE_BYTES]):
            if is_utf8 and not data.isascii() and not named.startswith("utf"):
                self.warnings.append(Fault((), f"it is read as {named}, as asked, but looks like UTF-8", (file, 0)))
            return named
        if is_utf8:
            return "utf-8"
        if fallback := self.fallback or _declared(_KEY, data):
            return fallback
        # Valid multi-byte characters beside invalid ones mean damaged UTF-8, not another code page.
        if not data.decode("utf-8", "ignore").isascii():
            return "utf-8"
        self.warnings.append(_guess(data.decode("cp1252", "replace"), file))
        return "cp1252"


def marked_encoding(data: bytes) -> str | None:
    """What a byte-order mark says, or the zero bytes of UTF-16."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    sample = data[:_SAMPLE_BYTES]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > _ZEROS_IN_UTF16 * len(sample):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_utf8(data: bytes, is_whole: bool) -> bool:
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data, is_whole)
    except UnicodeDecodeError:
        return False
    return True


def _declared(pattern: re.Pattern[bytes], data: bytes) -> str | None:
    """A remark that names no real encoding is only a remark."""
    with suppress(ValueError):
        if found := b"coding" in data.lower() and pattern.search(data):
            return encoding_name(found[1].decode())
    return None


def _guess(text: str, file: str) -> Fault:
    if word := _FOREIGN_WORD.search(text):
        line = text.count("\n", 0, word.start()) + 1
        raise InputError(f"{file}, line {line}: '{printable(word[0])}' looks like another code page; {ADVICE}")
    first = re.search(r"[^\x00-\x7f]", text)
    start = first.start() if first else 0
    word = _ACCENTED_WORD.search(text, max(start - _LONGEST_WORD, 0))
    shown = printable(word[0] if word else "")
    cause = f"the encoding is not UTF-8, and the guess Windows-1252 gives '{shown}'; if that is wrong, {ADVICE}"
    return Fault((), cause, (file, text.count("\n", 0, start) + 1))
