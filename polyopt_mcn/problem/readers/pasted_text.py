"""A problem's text without what pasting it from elsewhere brings along. Every line keeps its number."""

import json
import re

# Python 3.11.0 to 3.11.4 match a possessive repeat of a group wrongly, so an atomic group stands in for it.
_QUOTED = r""""(?>(?:[^"\\\n]++|\\.){0,10000})"?|(?<![^\s\[{,:])'[^'\n]*+'"""
_REMARK = r"(?<!\S)#[^\n]*+"
_FENCE = re.compile(r" {0,3}(?:```+|~~~+)[ \w]*")
_SETTING = re.compile(r"""\s*(?:- )?[{"']*\w+["']?\s*:\s+\S|\w+:\s*$|\s+\S""")
_ODD = "\u00a0\u2000-\u200a\u202f\u205f\u3000"
_INVISIBLE = "\u200b\u2060\ufeff"
_GAP = f"[ {_ODD}{_INVISIBLE}]"
_ODD_GAPS = re.compile(
    rf"{_QUOTED}|(?P<gap>^{_GAP}*+(?:-{_GAP}++)?|(?<=[:,\[\]{{}}]){_GAP}++|(?<!{_GAP}){_GAP}++(?=[#:,\[\]{{}}]|$))",
    re.MULTILINE,
)
_SLASHED = r"(?P<comment>//[^\n]*+|/\*(?s:.*?)(?P<close>\*/|\Z))"
_JSON_COMMENTS = re.compile(rf"{_QUOTED}|{_REMARK}|{_SLASHED}")
_FLOW_COMMENTS = re.compile(rf"{_QUOTED}|{_REMARK}|(?<![^\s,{{}}\[\]]){_SLASHED}")
"""Without quotes, // may be part of a path."""
_BRACE_FIRST = re.compile(r"(?>(?:\s++|//[^\n]*+|#[^\n]*+|/\*(?s:.*?)\*/){0,10000})\{")
_SURROGATE_PAIR = re.compile(r"(?<!\\)\\u[dD][89abAB][0-9a-fA-F]{2}\\u[dD][c-fC-F][0-9a-fA-F]{2}")
_SEMICOLON = re.compile(r"""(?m)^(?P<kept>[^#\n]*?[\]}]\.?'?|[ -]*+\w++: [^\[{#;\n]*+);[ \t]*+(?:%[^\n]*+|(?=#)|$)""")
_MATLAB_REMARK = re.compile(r"(?m)(?<=\])[ \t]++%[^\n]*+$")
_ROW = r'\[[^\[\]"\n]*+\]'
_MATLAB_ONLY = re.compile(
    rf"(?i)(?<![^\s{{,])((?:[a-e]|num|den|zeros|poles): ++)"
    rf"({_ROW}\.?'|\[ *+{_ROW}(?>(?: *+; *+{_ROW}){{1,10000}}) *+\])"
)
"""A transpose, or rows in brackets of their own, which YAML takes only in quotes."""
_CAUSES = (
    (r"\t", "indent with spaces, not tabs"),
    (r"\s*(```|~~~)", "remove the Markdown fence"),
    (r"\s*(//|/\*|%)", "start a comment with #"),
    (r"\s*\w+\s*=", "write key: value, not key = value"),
    (r"[^#]*[\]}]\s*;", "remove the semicolon, or put the whole matrix in quotes"),
    (r"[^#]*[\u201c\u201d\u2018\u2019]", "use straight quotes"),
    (rf"[^#]*[{_ODD}{_INVISIBLE}]", "replace the no-break or invisible space with a plain one"),
    (r"\s*\w+:[^\s:/]", "put a space after the colon"),
)

_TELLING_START = 1000
"""Characters. A line's start tells what it is, and the patterns are slow on a long one."""


def tidied(text: str) -> str:
    """The text in a form that YAML can read. Raises ValueError for a comment that is never closed."""
    if "```" in text or "~~~" in text:
        text = _without_fences(text)
    if re.search(f"[{_ODD}{_INVISIBLE}]", text):
        text = _ODD_GAPS.sub(_plain_gap, text)
    if start := _BRACE_FIRST.match(text):
        if "//" in text or "/*" in text:
            is_json = re.match(r'\s*["/]', text[start.end() : start.end() + _TELLING_START])
            text = (_JSON_COMMENTS if is_json else _FLOW_COMMENTS).sub(_blank_comment, text)
        # JSON writes rare characters as pairs of escapes, and indents with tabs; YAML takes neither.
        if text.lstrip().startswith("{"):
            text = _SURROGATE_PAIR.sub(lambda pair: json.loads(f'"{pair[0]}"'), text).replace("\t", " ")
    if ";" in text:
        text = _SEMICOLON.sub(r"\g<kept> ", text)
    if "%" in text:
        text = _MATLAB_REMARK.sub("", text)
    return _MATLAB_ONLY.sub(r'\1"\2"', text) if ";" in text or "'" in text else text


def likely_cause(lines: list[str]) -> str | None:
    """Advice for the lines at which the parser gave up, if one holds a well-known slip."""
    return next(
        (advice for line in lines for pattern, advice in _CAUSES if re.match(pattern, line[:_TELLING_START])), None
    )


def _without_fences(text: str) -> str:
    """The text without its Markdown fences and the prose around them. What could be a setting stays."""
    lines = text.split("\n")
    fences = {index for index, line in enumerate(lines) if line[:6].strip()[:1] in "`~" and _FENCE.fullmatch(line)}
    is_inside = False
    for index, line in enumerate(lines):
        is_inside ^= index in fences
        is_prose = len(fences) > 1 and not is_inside and not _SETTING.match(line[:_TELLING_START])
        if index in fences or is_prose:
            lines[index] = ""
    return "\n".join(lines)


def _plain_gap(found: re.Match[str]) -> str:
    return re.sub(f"[{_ODD}]", " ", re.sub(f"[{_INVISIBLE}]", "", found[0])) if found["gap"] else found[0]


def _blank_comment(found: re.Match[str]) -> str:
    if found["close"] == "":
        raise ValueError("the comment that starts here is never closed", found.string.count("\n", 0, found.start()) + 1)
    return " " + "\n" * found[0].count("\n") if found["comment"] else found[0]
