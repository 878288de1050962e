"""XML as a stream of elements with their lines. It expands no entity, opens no other file and builds no tree."""

from xml.parsers import expat

from ...errors import InputError
from ..bounds import MAX_ELEMENT_BYTES, MAX_ELEMENT_DEPTH, MAX_ELEMENTS


class MalformedXmlError(InputError):
    """The bytes are not XML."""


class XmlReader:
    """A subclass acts on each element's start and end. The limits count all that one reader has read."""

    def __init__(self, file: str) -> None:
        self.file, self.elements = file, 0
        self.around: list[str] = []
        """The tags that enclose the present element, outermost first, and without their prefixes."""
        self._text: list[str] = []
        self._leading: dict[int, str] = {}
        """The text of the open elements that have a child, by their depth."""

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        """An element begins."""

    def end(self, tag: str, text: str) -> None:
        """An element ends, with this text before its first child."""

    @property
    def line(self) -> int:
        return self._parser.CurrentLineNumber

    def refusal(self, cause: str) -> InputError:
        return InputError(f"{self.file}, line {self.line}: {cause}")

    def read(self, data: bytes) -> None:
        """Call `start` and `end` for each element of one document. Raises InputError."""
        if self.elements + data.count(b"<") - data.count(b"</") > MAX_ELEMENTS:
            raise InputError(f"{self.file}: the file is over the limit of {MAX_ELEMENTS:,} elements")
        self._parser = parser = expat.ParserCreate()
        self.around.clear()
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text.append
        try:
            for offset in range(0, len(data) + 1, MAX_ELEMENT_BYTES):
                block = data[offset : offset + MAX_ELEMENT_BYTES]
                is_last = len(block) < MAX_ELEMENT_BYTES
                if offset and not is_last and b"<" not in block:
                    raise self.refusal(f"an element is over the limit of {MAX_ELEMENT_BYTES // 2**20} MiB")
                parser.Parse(block, is_last)
        except InputError:
            raise
        except expat.ExpatError as error:
            cause = f"not valid XML: {expat.ErrorString(error.code)}"
            raise MalformedXmlError(f"{self.file}, line {error.lineno}: {cause}") from None
        except (LookupError, ValueError):
            raise self.refusal("XML in this encoding cannot be read; save it as UTF-8") from None

    def _refuse_doctype(self, *_: object) -> None:
        raise self.refusal("a DOCTYPE can define entities and name other files, so it is not read; remove it")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self.elements += 1
        if len(self.around) >= MAX_ELEMENT_DEPTH:
            raise self.refusal(f"the nesting is over the limit of {MAX_ELEMENT_DEPTH} levels")
        tag = name.rpartition(":")[2]
        self._leading.setdefault(len(self.around), "".join(self._text))
        self._text.clear()
        self.start(tag, attributes)
        self.around.append(tag)

    def _end(self, _: str) -> None:
        text = self._leading.pop(len(self.around), "".join(self._text))
        self.end(self.around.pop(), text)
        self._text.clear()
