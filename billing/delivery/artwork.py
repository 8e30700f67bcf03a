"""Pictures and fonts, which a small file can make huge in memory. Call these through `call_isolated`."""

import io

from PIL import Image, ImageOps

from programs.pages import fonts

MOST_PIXELS = 40_000_000
TOO_LARGE = "That picture is too large. Save it at under 6,000 pixels a side."


def shrunk_picture(content: bytes, size: tuple[int, int]) -> bytes | str:
    """A PNG that fits within the size, or else what is wrong with the file."""
    try:
        with Image.open(io.BytesIO(content), formats=["PNG", "JPEG", "GIF", "WEBP"]) as image:
            if image.width * image.height > MOST_PIXELS:
                return TOO_LARGE
            picture = ImageOps.exif_transpose(image).convert("RGBA")
    except (OSError, SyntaxError, ValueError, Image.DecompressionBombError):
        return "That is not a PNG, JPEG, GIF or WebP picture, or it is damaged."
    picture.thumbnail(size)
    png = io.BytesIO()
    picture.save(png, "PNG")
    return png.getvalue()


def count_letters(font: bytes) -> int:
    return len(fonts.letters_in(io.BytesIO(font)))
