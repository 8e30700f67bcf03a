"""From paths, folders and zips to files of a known format, within the limits."""

import io
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum
from pathlib import Path, PurePosixPath

from metering.readers.findings import Findings
from programs.text import decoded

MOST_UPLOAD_BYTES = 200_000_000
MOST_UNPACKED_BYTES = 1_000_000_000
MOST_ROWS = 5_000_000
MOST_FILES = 5_000
MOST_ZIP_DEPTH = 2
TOO_LARGE = f"The upload is larger than the limit of {MOST_UPLOAD_BYTES // 10**6} MB. Split it, or zip it."
TOO_MANY_ROWS = f"The upload has more than the limit of {MOST_ROWS // 10**6} million rows. Split it."
ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, NotImplementedError, RuntimeError, ValueError)
_NOT_TEXT = "is not text or a workbook, or it is damaged or cut off."
_NOT_DATA = {".pdf", ".md", ".htm", ".html", ".doc", ".docx", ".png", ".jpg", ".xsl", ".xslt", ".xsd", ".css"}
_FOREIGN = {
    b"%PDF": "a PDF",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
    b"GIF8": "an image",
    b"\x1f\x8b": "a gzip archive",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!": "a RAR archive",
}


class Format(Enum):
    TEXT = "a text table"
    XML = "XML"
    WORKBOOK = "a workbook"


_BY_NAME = {".csv": Format.TEXT, ".tsv": Format.TEXT, ".xml": Format.XML}
_BY_NAME |= {".xlsx": Format.WORKBOOK, ".xls": Format.WORKBOOK}


@dataclass(frozen=True)
class File:
    name: str
    content: bytes
    format: Format
    encoding: str = ""

    @property
    def size(self) -> int:
        return len(self.content)

    @property
    def is_open_ended(self) -> bool:
        return not self.content.endswith((b"\n", b"\r"))

    def report_progress(self, stream: io.TextIOWrapper, findings: Findings) -> None:
        """In kilobytes, so that a job's counter holds any size."""
        findings.on_progress(stream.buffer.tell() // 1000, self.size // 1000)  # type: ignore[attr-defined]

    def text(self) -> io.TextIOWrapper:
        return io.TextIOWrapper(io.BytesIO(self.content), self.encoding, errors="replace", newline="")


Named = tuple[str, bytes]


def locate(paths: Sequence[Path], findings: Findings) -> list[tuple[str, Path]]:
    """The files at these paths with their names, a folder standing for the files in it."""
    found: list[tuple[str, Path]] = []
    for path in paths:
        if path.is_dir():
            inside = {item.relative_to(path).as_posix(): item for item in sorted(path.rglob("*")) if item.is_file()}
            found += [(name, inside[name]) for name in data_names(inside, findings)]
        else:
            found.append((path.name, path))
    return found


def from_paths(paths: Sequence[Path], findings: Findings) -> list[Named]:
    try:
        found = locate(paths, findings)
        if sum(path.stat().st_size for _, path in found) > MOST_UPLOAD_BYTES:
            findings.fail(None, TOO_LARGE)
        return [(name, path.read_bytes()) for name, path in found]
    except OSError as error:
        findings.fail(None, f"{error.filename} cannot be opened: {error.strerror}.")


def data_names(names: Iterable[str], findings: Findings) -> Iterator[str]:
    for name in names:
        path = PurePosixPath(name)
        if any(part.startswith((".", "__MACOSX", "~$")) for part in path.parts) or path.name == "Thumbs.db":
            continue
        if path.suffix.lower() in _NOT_DATA or path.stem.lower() in ("readme", "license"):
            findings.warn(None, f"{name} is not a data file, and was left out.")
        else:
            yield name


class Unpacker:
    """Opens zips, and counts bytes, files and rows across a whole upload."""

    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        self.unpacked = self.rows = 0
        self.files: list[File] = []

    def add(self, name: str, content: bytes, depth: int = 0) -> None:
        if len(self.files) >= MOST_FILES:
            self.findings.fail(None, f"The upload has more than the limit of {MOST_FILES:,} files.")
        if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            self._add_zip(name, content, depth)
        elif content.startswith(b"\xd0\xcf\x11\xe0"):
            self._keep(File(name, content, Format.WORKBOOK))
        else:
            self._add_text(name, content)

    def _keep(self, file: File) -> None:
        if _BY_NAME.get(PurePosixPath(file.name).suffix.lower(), file.format) != file.format:
            self.findings.warn(
                None, f"{file.name} is {file.format.value}, whatever its name says, and is read as such."
            )
        self.files.append(file)

    def _add_zip(self, name: str, content: bytes, depth: int) -> None:
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                members = {member.filename: member for member in archive.infolist() if not member.is_dir()}
                # Sizes are as the zip declares them; zipfile refuses to unpack more than that.
                self.unpacked += sum(member.file_size for member in members.values())
                if self.unpacked > MOST_UNPACKED_BYTES:
                    self.findings.fail(None, f"{name} unpacks to more than the limit of 1 GB. Split it.")
                if any(member.flag_bits & 1 for member in members.values()):
                    self.findings.fail(None, f"{name} is protected by a password. Send it without one.")
                if members.keys() & {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}:
                    return self._keep(File(name, content, Format.WORKBOOK))
                if "[Content_Types].xml" in members:
                    self.findings.fail(None, f"{name} is an office document, but not a workbook.")
                if depth >= MOST_ZIP_DEPTH:
                    self.findings.fail(None, f"{name} is nested too deep in other zips. Unpack it first.")
                for member in data_names(sorted(members), self.findings):
                    self.add(member, archive.read(member), depth + 1)
        except ZIP_FAULTS:
            self.findings.fail(None, f"{name} is damaged or cut off, and cannot be opened. Save or download it again.")

    def _add_text(self, name: str, content: bytes) -> None:
        for mark, what in _FOREIGN.items():
            if content.startswith(mark):
                self.findings.fail(None, f"{name} is {what}. Send CSV, TSV, XLSX, XLS, Green Button XML or a zip.")
        text, _ = decoded(content) or self.findings.fail(None, f"{name} {_NOT_TEXT}")
        content = text.encode().rstrip(b"\x00\x1a")  # Padding, and DOS's end-of-file mark.
        start = content.lstrip()[:500].lower()
        if not start:
            self.findings.fail(None, f"{name} is empty.")
        if b"\x00" in content:
            self.findings.fail(None, f"{name} {_NOT_TEXT}")
        if start.startswith(b"<") and (b"<html" in start or b"<table" in start):
            self.findings.fail(None, f"{name} is a web page. Open it in a spreadsheet and save it as XLSX or CSV.")
        if start.startswith(b"<"):
            return self._keep(File(name, content.lstrip(), Format.XML, "utf-8"))
        self.rows += max(content.count(b"\n"), content.count(b"\r")) - 1
        if self.rows > MOST_ROWS:
            self.findings.fail(None, TOO_MANY_ROWS)
        self._keep(File(name, content, Format.TEXT, "utf-8"))


def unpack(named: Sequence[Named], findings: Findings) -> list[File]:
    if sum(len(content) for _, content in named) > MOST_UPLOAD_BYTES:
        findings.fail(None, TOO_LARGE)
    unpacker = Unpacker(findings)
    for name, content in named:
        unpacker.add(name, content)
    if not unpacker.files:
        findings.fail(None, "There is no data file to read.")
    return unpacker.files
