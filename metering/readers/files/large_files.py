"""Files for a reader that streams: one at a time, and a long text never whole in memory."""

import io
import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from metering.readers.files import unpacking
from metering.readers.files.unpacking import File, Unpacker
from metering.readers.findings import Findings
from programs.text import decoded

MOST_BYTES = 8 * 10**9  # Of all the files, unpacked.
MOST_FILES = 200_000
HEAD_BYTES = 4_000_000  # A file that is longer is streamed, and its form is told from this much.
SLOWEST_SMALL_FILE_BYTES = 100_000  # Finding a header takes as long as reading this much.
TOO_LARGE = f"The files come to more than the limit of {MOST_BYTES // 10**9} GB. Split them."

Located = tuple[str, Path]


@dataclass(frozen=True)
class LargeFile(File):
    """Its `content` is only its first lines."""

    path: Path = Path()

    @property
    def size(self) -> int:
        return self.path.stat().st_size

    @property
    def is_open_ended(self) -> bool:
        with self.path.open("rb") as stream:
            stream.seek(-2, io.SEEK_END)
            return not stream.read().rstrip(b"\0").endswith((b"\n", b"\r"))

    def text(self) -> io.TextIOWrapper:
        return self.path.open(encoding=self.encoding, errors="replace", newline="")


class _Walk:
    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        self.bytes = self.files = 0

    def _count(self, size: int) -> None:
        self.bytes, self.files = self.bytes + size, self.files + 1
        if self.bytes > MOST_BYTES:
            self.findings.fail(None, TOO_LARGE)
        if self.files > MOST_FILES:
            self.findings.fail(None, f"There are more than the limit of {MOST_FILES:,} files.")

    def _whole(self, name: str, content: bytes, depth: int = 0) -> list[File]:
        unpacker = Unpacker(self.findings)
        unpacker.add(name, content, depth)
        return unpacker.files

    def at(self, name: str, path: Path, depth: int = 0) -> Iterator[File]:
        with path.open("rb") as stream:
            head = stream.read(HEAD_BYTES)
        if head.startswith(b"PK\x03\x04") and depth < unpacking.MOST_ZIP_DEPTH and _is_plain_zip(path):
            yield from self._members(name, path, depth)
        elif len(head) < HEAD_BYTES:
            yield from self._whole(name, head, depth)
        elif head.startswith((b"PK", b"\xd0\xcf")):
            if path.stat().st_size > unpacking.MOST_UPLOAD_BYTES:
                self.findings.fail(None, unpacking.TOO_LARGE)
            yield from self._whole(name, path.read_bytes(), depth)
        else:
            yield self._large(name, path, head)

    def _large(self, name: str, path: Path, head: bytes) -> File:
        end = head.rfind(b"\n") + 1
        lines = head[: end - end % 2 or None]  # No character is cut in two, whether it has one byte or two.
        (start,) = self._whole(name, lines)
        _, encoding = decoded(lines) or ("", "utf_8")
        return LargeFile(name, start.content, start.format, "utf-8-sig" if encoding == "utf_8" else encoding, path)

    def _members(self, name: str, path: Path, depth: int) -> Iterator[File]:
        try:
            with zipfile.ZipFile(path) as archive:
                members = {member.filename: member for member in archive.infolist() if not member.is_dir()}
                for member in unpacking.data_names(sorted(members), self.findings):
                    self._count(members[member].file_size)
                    with self.findings.reading(member), archive.open(member) as packed:
                        yield from self._member(member, packed, members[member].file_size, depth + 1)
        except unpacking.ZIP_FAULTS:
            self.findings.fail(None, f"{name} is damaged or cut off, and cannot be opened. Save or download it again.")

    def _member(self, name: str, packed: IO[bytes], size: int, depth: int) -> Iterator[File]:
        if size < HEAD_BYTES:
            yield from self._whole(name, packed.read(), depth)
            return
        with tempfile.NamedTemporaryFile() as copy:
            shutil.copyfileobj(packed, copy)
            copy.flush()
            yield from self.at(name, Path(copy.name), depth)


def _is_plain_zip(path: Path) -> bool:
    """Not a workbook, not damaged and not locked: `Unpacker` says what is wrong with those."""
    try:
        with zipfile.ZipFile(path) as archive:
            is_locked = any(member.flag_bits & 1 for member in archive.infolist())
            return not is_locked and not {"[Content_Types].xml", "content.xml"} & set(archive.namelist())
    except unpacking.ZIP_FAULTS:
        return False


def each_file(located: Sequence[Located], findings: Findings) -> Iterator[File]:
    """A file lasts only until the next is asked for."""
    walk = _Walk(findings)
    try:
        if sum(path.stat().st_size for _, path in located) > MOST_BYTES:
            findings.fail(None, TOO_LARGE)
        for name, path in located:
            yield from walk.at(name, path)
    except OSError as error:
        findings.fail(None, f"{error.filename} cannot be opened: {error.strerror}.")


def unpacked_size(located: Sequence[Located]) -> int:
    """Near enough to set a time limit by."""

    def size_of(path: Path) -> int:
        try:
            with zipfile.ZipFile(path) as archive:
                return sum(max(member.file_size, SLOWEST_SMALL_FILE_BYTES) for member in archive.infolist())
        except unpacking.ZIP_FAULTS:
            return max(path.stat().st_size, SLOWEST_SMALL_FILE_BYTES) if path.exists() else 0

    return min(sum(size_of(path) for _, path in located), MOST_BYTES)


def first_bytes(path: Path) -> bytes:
    """Of the file, or of the last file in a zip."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = [name for name in sorted(archive.namelist()) if not re.search(r"(^|/)[._]|/$", name)]
            with archive.open(names[-1]) as member:
                return member.read(2000)
    except (IndexError, *unpacking.ZIP_FAULTS):
        pass
    with path.open("rb") as stream:
        return stream.read(2000)
