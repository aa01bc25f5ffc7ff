"""Uploaded pictures. Each is decoded and written anew, so that what is stored is a plain picture that will print."""

import io

from emclab.errors import BadInput

MAX_BYTES = 25_000_000
MAX_PIXELS = 64_000_000
PHOTOGRAPH_PIXELS = 1600
LOGO_PIXELS = 800


def prepare_photograph(content: bytes) -> bytes:
    """A JPEG, upright, and without what the camera noted, such as where it was."""
    return _prepare(content, PHOTOGRAPH_PIXELS, "JPEG")


def prepare_logo(content: bytes) -> bytes:
    return _prepare(content, LOGO_PIXELS, "PNG")


def _prepare(content: bytes, longest: int, format: str) -> bytes:
    from PIL import Image, ImageOps

    too_large = BadInput(f"The picture has more than {MAX_PIXELS // 1_000_000} million pixels: save it smaller.")
    try:
        with Image.open(io.BytesIO(content), formats=("JPEG", "PNG")) as opened:
            if opened.width * opened.height > MAX_PIXELS:
                raise too_large
            opened.draft("RGB", (longest, longest))
            picture = ImageOps.exif_transpose(opened)
            if picture.mode.startswith("I"):  # 16-bit grey, which a plain conversion would clip to white.
                picture = picture.point(lambda level: level / 256)
            picture = picture.convert("RGBA")
    except Image.DecompressionBombError:
        raise too_large from None
    except BadInput:
        raise
    except (OSError, ValueError, SyntaxError) as error:
        raise BadInput("The file is not a whole JPEG or PNG picture: save it as one of those.") from error
    picture.thumbnail((longest, longest))
    paper = Image.new("RGB", picture.size, "white")
    paper.paste(picture, mask=picture)
    output = io.BytesIO()
    paper.save(output, format, quality=85)
    return output.getvalue()
