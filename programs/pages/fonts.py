"""Fonts for the letters that a PDF's standard fonts lack: Noto Sans, then those that utilities add, then the system's.

ReportLab embeds only plain TrueType. So each run of 64 code points that is needed is copied from its font, whatever
kind that is, into a small TrueType font of its own.
"""

import hashlib
import io
import logging
import os
import threading
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.resources import files
from itertools import groupby
from pathlib import Path

from django.conf import settings
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.cu2quPen import Cu2QuPen
from fontTools.pens.recordingPen import DecomposingRecordingPen
from fontTools.pens.ttGlyphPen import TTGlyphPen
from fontTools.ttLib import TTFont
from reportlab.pdfbase import pdfmetrics, ttfonts

logging.getLogger("fontTools").setLevel(logging.ERROR)

ADDED = "fonts"  # The folder, among the site's files.
REPLACEMENT = "\ufffd"
CODE_POINTS_A_PIECE = 64
_SYSTEM_FOLDERS = (
    "/usr/share/fonts",
    "/usr/local/share/fonts",
    "~/.local/share/fonts",
    "~/.fonts",
    "/System/Library/Fonts",
    "/Library/Fonts",
    os.path.expandvars(r"%WINDIR%\Fonts"),
)
_NOT_FOR_TEXT = ("bold", "italic", "oblique", "light", "thin", "black", "medium", "condensed", "mono", "serif")
_registering = threading.Lock()


@dataclass(frozen=True)
class Run:
    text: str
    font: str


def is_standard(text: str) -> bool:
    """Whether Helvetica, which every reader has, can draw it."""
    return text.isascii() or len(text.encode("cp1252", "ignore")) == len(text)


def letters_in(source: Path | io.BytesIO) -> frozenset[int]:
    """Empty for a file that is no font with outlines. Of a collection, the first font counts."""
    try:
        with TTFont(source, fontNumber=0, lazy=True) as font:
            has_outlines = any(table in font for table in ("glyf", "CFF ", "CFF2"))
            return frozenset(font.getBestCmap()) if has_outlines else frozenset()
    except Exception:  # fontTools has no one error for a bad file.
        return frozenset()


_letters = cache(letters_in)


@cache
def _packaged() -> Path:
    return Path(str(files("fontpkg_noto_sans") / "files" / "NotoSans[wdth,wght].ttf"))


@cache
def _of_the_system() -> list[Path]:
    """Upright, regular ones without serifs come first."""
    found = [path for folder in _SYSTEM_FOLDERS for path in Path(folder).expanduser().rglob("*.[toTO][tT][fcFC]")]
    usable = [path for path in found if "lastresort" not in path.name.lower()]
    return sorted(usable, key=lambda path: (sum(word in path.name.lower() for word in _NOT_FOR_TEXT), path))


def _sources() -> Iterator[Path]:
    yield _packaged()
    yield from sorted((Path(settings.MEDIA_ROOT) / ADDED).glob("*"))
    yield from _of_the_system()


def _source_of(letter: str) -> Path | None:
    return next((path for path in _sources() if ord(letter) in _letters(path)), None)


def _needs_shaping(letter: str) -> bool:
    """Right-to-left and Indic scripts would come out in the wrong order or form."""
    return unicodedata.bidirectional(letter) in ("R", "AL") or 0x900 <= ord(letter) < 0xE00


def _drawn(text: str) -> str:
    return "".join(letter for letter in unicodedata.normalize("NFC", text) if not _is_invisible(letter))


def _is_invisible(letter: str) -> bool:
    is_a_selector = 0xFE00 <= ord(letter) <= 0xFE0F
    return is_a_selector or (unicodedata.category(letter) in ("Cc", "Cf", "Cs") and not letter.isspace())


def undrawable(text: str) -> str:
    """Its letters that would not print as they are spelled, each once."""
    if is_standard(text):
        return ""
    letters = dict.fromkeys(letter for letter in _drawn(text) if not letter.isspace())
    return "".join(letter for letter in letters if _needs_shaping(letter) or not _source_of(letter))


@lru_cache(maxsize=8)
def _opened(path: Path) -> TTFont:
    return TTFont(path, fontNumber=0, lazy=True)


def _piece(path: Path, first: int, name: str, *, bold: bool) -> io.BytesIO:
    font = _opened(path)
    has_weights = "fvar" in font and any(axis.axisTag == "wght" for axis in font["fvar"].axes)
    outlines = font.getGlyphSet(location={"wght": 700 if bold else 400} if has_weights else None)
    every = font.getBestCmap()
    names = {point: f"u{point:X}" for point in range(first, first + CODE_POINTS_A_PIECE) if point in every}
    glyphs, metrics = {".notdef": TTGlyphPen(None).glyph()}, {".notdef": (0, 0)}
    for point, own_name in names.items():
        recording, pen, outline = DecomposingRecordingPen(outlines), TTGlyphPen(None), outlines[every[point]]
        outline.draw(recording)
        recording.replay(Cu2QuPen(pen, max_err=1, reverse_direction="glyf" not in font))
        glyphs[own_name] = glyph = pen.glyph()
        glyph.recalcBounds(None)
        metrics[own_name] = round(outline.width), glyph.xMin
    builder = FontBuilder(font["head"].unitsPerEm, isTTF=True)
    builder.updateHead(created=0, modified=0)
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap(names)
    builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics(metrics)
    builder.setupHorizontalHeader(ascent=font["hhea"].ascent, descent=font["hhea"].descent)
    builder.setupNameTable({"familyName": name, "styleName": "Regular", "psName": name})
    builder.setupOS2(fsType=0, sTypoAscender=font["hhea"].ascent, sTypoDescender=font["hhea"].descent)
    builder.setupPost()
    builder.save(content := io.BytesIO())
    content.seek(0)
    return content


@cache
def _registered(path: Path, first: int, *, bold: bool) -> str:
    name = f"F{hashlib.sha256(path.name.encode()).hexdigest()[:8]}-{first:X}{'B' if bold else ''}"
    with _registering:
        if name not in pdfmetrics.getRegisteredFontNames():
            pdfmetrics.registerFont(ttfonts.TTFont(name, _piece(path, first, name, bold=bold), asciiReadable=False))
    return name


def runs(text: str, *, bold: bool) -> list[Run]:
    """Each stretch with the font that draws it. Spaces have none, and a letter that no font has is replaced."""

    def with_its_font(letter: str) -> tuple[str, str]:
        if letter.isspace():
            return letter, ""
        if not (path := _source_of(letter)):
            letter, path = REPLACEMENT, _packaged()
        return letter, _registered(path, ord(letter) // CODE_POINTS_A_PIECE * CODE_POINTS_A_PIECE, bold=bold)

    stretches = groupby(map(with_its_font, _drawn(text)), key=lambda pair: pair[1])
    return [Run("".join(letter for letter, _ in pairs), font) for font, pairs in stretches]
