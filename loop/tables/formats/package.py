"""The XML parts of a workbook's zip archive, read at a cost that is bounded beforehand."""

import io
import posixpath
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from xml.parsers import expat

from loop.errors import InputError
from loop.limits import MAX_FILE_BYTES

MAX_UNPACKED_BYTES = 2 * MAX_FILE_BYTES
MAX_PARTS = 10_000
MAX_ENTRIES = 1_000_000  # in a part that only describes the sheets

# No spreadsheet comes near these, and the parser's own time or memory grows with each.
_LONGEST_TAG, _MOST_NAMES, _DEEPEST = 2**20, 10_000, 100
_CHUNK = 2**16

Attributes = dict[str, str]


class _LocalNames(dict[str, str]):
    """Tags without their prefixes, which programs choose freely."""

    def __missing__(self, tag: str) -> str:
        self[tag] = tag.rpartition(":")[2]
        return self[tag]


class Package:
    """Damage raises whatever zipfile or the XML parser does."""

    def __init__(self, content: bytes, file: str) -> None:
        self.file = file
        self._entries: Counter[str] = Counter()
        if content.count(b"PK\x01\x02") > MAX_PARTS:  # each part's entry in the zip's index
            raise self.too_large(f"has more than the limit of {MAX_PARTS:,} parts")
        self._archive = zipfile.ZipFile(io.BytesIO(content))
        self.names = set(self._archive.namelist())
        self.require_small(self.names)

    def too_large(self, cause: str) -> InputError:
        return InputError(
            f"{self.file}: {cause}. Copy the cells that are needed to a new workbook, "
            "or save them as CSV."
        )

    def require_small(self, names: Iterable[str]) -> None:
        if sum(self._archive.getinfo(name).file_size for name in names) > MAX_UNPACKED_BYTES:
            raise self.too_large(
                f"unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB"
            )

    def read(self, name: str, what: str, most: int = MAX_ENTRIES) -> bytes:
        """Parts of one kind may have `most` elements in all. Counting is quicker than parsing."""
        part = self._archive.getinfo(name)
        # Only by these methods, and given a size, does zipfile stop at the size that it was told.
        if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("an unusual compression")
        with self._archive.open(part) as stream:
            xml = stream.read(part.file_size)
        self._entries[what] += xml.count(b"<") - xml.count(b"</")
        if self._entries[what] > most:
            raise self.too_large(f"has more than the limit of {most:,} entries in its {what}")
        return xml

    def elements(self, name: str, what: str, *tags: str) -> list[tuple[str, str, Attributes]]:
        """Some elements of a part, each as its parent's tag, its own, and its attributes."""
        found = []

        def start(tag: str, attributes: Attributes, parent: str) -> None:
            if tag in tags:
                found.append((parent, tag, attributes))

        for _ in parse(self.read(name, what), start):
            pass
        return found

    def links(self, name: str) -> dict[str, tuple[str, str]]:
        """By identifier, the kind and the name of each part that a part refers to."""
        folder, base = posixpath.split(name)
        index = posixpath.join(folder, "_rels", f"{base}.rels")
        links: dict[str, tuple[str, str]] = {}
        if index not in self.names:
            return links
        for _, _, link in self.elements(index, "index", "Relationship"):
            target = posixpath.normpath(posixpath.join(folder, link["Target"])).lstrip("/")
            if target in self.names:
                links[link["Id"]] = link["Type"].rpartition("/")[2], target
        return links


def parse(
    xml: bytes,
    start: Callable[[str, Attributes, str], None],
    end: Callable[[str, str, str], None] | None = None,
) -> Iterator[None]:
    """Call `start(tag, attributes, parent)` and `end(tag, text, parent)`, pausing now and then."""
    local, parents = _LocalNames(), [""]
    text: list[str] = []

    def opened(tag: str, attributes: Attributes) -> None:
        text.clear()
        start(local[tag], attributes, parents[-1])
        parents.append(local[tag])

    def closed(_: str) -> None:
        tag = parents.pop()
        if end:
            end(tag, "".join(text), parents[-1])
        text.clear()

    def declared(*_: object) -> None:
        raise ValueError("a document type, whose entities could expand without end")

    names: dict[str, str] = {}
    parser = expat.ParserCreate(intern=names)
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = opened, closed
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = text.append, declared
    for at in range(0, len(xml), _CHUNK):
        parser.Parse(xml[at : at + _CHUNK], at + _CHUNK >= len(xml))
        unfinished = at - parser.CurrentByteIndex
        if unfinished > _LONGEST_TAG or len(names) > _MOST_NAMES or len(parents) > _DEEPEST:
            raise ValueError("markup that no spreadsheet writes")
        yield
