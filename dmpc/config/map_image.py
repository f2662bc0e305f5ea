"""A map's image as shades of grey, the way GraphicsMagick hands it to Nav2's map server."""

from __future__ import annotations

import re
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from dmpc.problem.errors import InputError
from dmpc.problem.occupancy import MAX_CELLS

if TYPE_CHECKING:
    from PIL.Image import Image

_OTHER_FORMATS = ("PNG", "BMP", "JPEG", "PPM", "TIFF", "GIF")
_WHITE = 65535  # GraphicsMagick computes in 16 bits
_PER_SHADE = _WHITE // 255
_LUMA = (299, 587, 114)  # Rec. 601, in thousandths
_LONGEST_HEADER = 2**16
_LONGEST_PLAIN_VALUE = 16  # bytes, with its padding
_PGM_HEADER = re.compile(rb"P[25]" + 3 * rb"(?:\s|#[^\r\n]*[\r\n])+(\d{1,18})" + rb"(?:#[^\r\n]*)?\s")
_SAVE_AGAIN = "Save or copy the image again."
_SHRINK = f"the limit is {MAX_CELLS:,}. Crop the map, or save it with larger cells."


@dataclass(frozen=True)
class Pixels:
    """Rows from the top."""

    shades: np.ndarray  # 0 is black and 255 white
    see_through: np.ndarray | None = None  # where it is not fully opaque


def read_pixels(file: BinaryIO) -> Pixels:
    """The content decides the format, whatever the file is called. The size is checked before anything is decoded."""
    start = file.read(_LONGEST_HEADER)
    if start[:2] in (b"P2", b"P5"):
        return Pixels(_read_pgm(file, start))
    file.seek(0)
    return _read_with_pillow(file)


def _check_size(width: int, height: int) -> None:
    if width * height > MAX_CELLS:
        raise InputError(f"it has {width:,} by {height:,} cells, and {_SHRINK}")
    if not width * height:
        raise InputError(f"it has no cells, with a size of {width} by {height}. {_SAVE_AGAIN}")


def _read_pgm(file: BinaryIO, start: bytes) -> np.ndarray:
    """Pillow takes a minute over a large plain PGM, and the one of Ubuntu 22.04 cannot read any."""
    if not (header := _PGM_HEADER.match(start)):
        raise InputError(f"a PGM must begin with its width, height and largest value, as whole numbers. {_SAVE_AGAIN}")
    width, height, largest = map(int, header.groups())
    _check_size(width, height)
    if not 1 <= largest <= _WHITE:
        raise InputError(f"the largest value of a PGM must be from 1 to {_WHITE}, not {largest}. {_SAVE_AGAIN}")
    count = width * height
    file.seek(header.end())
    if start.startswith(b"P2"):
        values = _plain_values(file.read(_LONGEST_PLAIN_VALUE * count + _LONGEST_HEADER))[:count]
    else:
        kind = np.dtype(">u2" if largest > 255 else "u1")
        data = file.read(count * kind.itemsize + 1)
        if header[0].endswith(b"\r") and data.startswith(b"\n") and len(data) > count * kind.itemsize:
            data = data[1:]  # the rest of a Windows line end
        values = np.frombuffer(data, kind, min(count, len(data) // kind.itemsize))
    if len(values) < count:
        raise InputError(f"it is cut short, with {len(values):,} of {width:,} by {height:,} cells. {_SAVE_AGAIN}")
    if values.max() > largest:
        raise InputError(f"it holds {values.max()}, but its header says that {largest} is the largest. Correct that.")
    shades = np.rint(np.arange(largest + 1) * _WHITE / largest) // _PER_SHADE
    return np.asarray(shades.astype(np.uint8)[values].reshape(height, width))


def _plain_values(text: bytes) -> np.ndarray:
    text = re.sub(rb"#[^\r\n]*", b"", text).strip(b"\x1a \t\r\n\v\f")
    if stray := text.translate(None, b"0123456789 \t\r\n\v\f"):
        raise InputError(f"a plain PGM holds only whole numbers from 0 up, but here is {chr(stray[0])!r}. Remove it.")
    return np.fromstring(text.decode(), np.int64, sep=" ")


def _read_with_pillow(file: BinaryIO) -> Pixels:
    from PIL import Image, UnidentifiedImageError

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # our limit is lower
            image = Image.open(file, formats=_OTHER_FORMATS)
        _check_size(*image.size)
        image.load()  # older NumPy would swallow the error
        return _pixels_of(image)
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise InputError(f"it has far too many cells: {_SHRINK}") from None
    except UnidentifiedImageError:
        raise InputError("this is not an image that dmpc reads. Save it as PGM or PNG.") from None
    except (OSError, SyntaxError, ValueError, EOFError) as error:
        raise InputError(f"the image is damaged ({error}). {_SAVE_AGAIN}") from None


def _pixels_of(image: Image) -> Pixels:
    if image.mode == "F":
        raise InputError("its pixels are fractions, whose range is not known. Save it as PGM or PNG.")
    key = image.info.get("transparency")
    if image.mode.startswith("I"):  # 16 bits of grey, which `convert` would cut off at 255
        values = np.asarray(image)
        return Pixels((values.clip(0, _WHITE) // _PER_SHADE).astype(np.uint8), None if key is None else values == key)
    if image.mode == "L" and key is None:
        return Pixels(np.asarray(image))
    colors = np.asarray(image.convert("RGBA"))
    weighted = np.zeros(colors.shape[:2], np.uint32)
    for band, weight in enumerate(_LUMA):
        weighted += colors[..., band].astype(np.uint32) * weight
    fine = (weighted * _PER_SHADE + sum(_LUMA) // 2) // sum(_LUMA)
    return Pixels((fine // _PER_SHADE).astype(np.uint8), colors[..., 3] < 255)
