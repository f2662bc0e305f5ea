"""Maps as Nav2's map server reads them, against cells that are written out."""

import struct
import zlib

import numpy as np
import pytest
from PIL import Image

import dmpc
from dmpc.config.map_file import read_map

KEYS = {
    "image": "floor.img",
    "resolution": "0.05",
    "origin": "[-1, 2.5, 0]",
    "negate": "0",
    "occupied_thresh": "0.65",
    "free_thresh": "0.196",
}
SHADES = np.array([[0, 205, 254], [89, 90, 206]], np.uint8)  # map_saver's three, and those next to its thresholds
CELLS = [[100, -1, 0], [100, -1, 0]]
PGM = b"P5\n3 2\n255\n" + SHADES.tobytes()


@pytest.fixture
def write(tmp_path):
    def write(picture=PGM, save=None, **changes):
        if isinstance(picture, bytes):
            (tmp_path / "floor.img").write_bytes(picture)
        else:
            picture.save(tmp_path / "floor.img", **{"format": "PNG", **(save or {})})
        keys = {name: value for name, value in (KEYS | changes).items() if value is not None}
        (tmp_path / "floor.yaml").write_text("".join(f"{name}: {value}\n" for name, value in keys.items()))
        return tmp_path / "floor.yaml"

    return write


def cells(path):
    return read_map(path).cells.tolist()


def row(*pixels):
    return Image.fromarray(np.array([pixels], np.uint8))


def png_header(width, height):
    def chunk(data):
        return struct.pack(">I", len(data) - 4) + data + struct.pack(">I", zlib.crc32(data))

    return b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR" + struct.pack(">II5B", width, height, 8, 0, 0, 0, 0)) + chunk(b"IDAT")


@pytest.mark.parametrize(
    "pgm",
    [
        PGM,
        b"P5\n# CREATOR: map_saver.cpp 0.050 m/pix\n3 # wide\n#9 9\n2\n255\n" + SHADES.tobytes() + b"\n",
        b"P5\r\n3 2\r\n255\r\n" + SHADES.tobytes(),
        b"P5 3 2 65535\n" + (SHADES.astype(int) * 257).astype(">u2").tobytes(),
        b"P5 3 2 1000\n" + np.array([0, 805, 1000, 350, 360, 810], ">u2").tobytes(),
        b"P5 3 2 10\n" + bytes([0, 8, 10, 3, 4, 9]),
        b"P2\n3 2\n255\n0 205 254\n89 90 206\n",
        b"P2\r\n# by hand\r\n3 2 255\r\n  0\t205 254 # 7 7\r\n089 90 206",
        b"P2 3 2 65535 0 52685 65278 22873 23130 52942",
    ],
    ids=["binary", "comments", "crlf", "16 bits", "to 1000", "to 10", "plain", "plain by hand", "plain 16 bits"],
)
def test_pgm(write, pgm):
    assert cells(write(pgm)) == CELLS


def test_binary_pixels_that_look_like_text_are_pixels(write):
    assert cells(write(b"P5 4 1 255\n\n #5", mode="raw")) == [[10, 32, 35, 53]]


@pytest.mark.parametrize(
    ("mode", "format"), [("L", "PNG"), ("LA", "PNG"), ("RGB", "PNG"), ("RGBA", "PNG"), ("P", "PNG"), ("RGB", "BMP")]
)
def test_other_images(write, mode, format):
    assert cells(write(Image.fromarray(SHADES).convert(mode), {"format": format})) == CELLS


def test_png_of_16_bits_and_of_one(write):
    assert cells(write(Image.fromarray(SHADES.astype(np.uint16) * 257))) == CELLS
    assert cells(write(row(0, 255).convert("1"))) == [[100, 0]]


def test_colours_count_by_their_luma(write):
    # Yellow is 225, magenta 105 and red 76. By the mean of the three, yellow would not be free.
    assert cells(write(row((255, 255, 0), (255, 0, 255), (255, 0, 0)))) == [[0, -1, 100]]


@pytest.mark.parametrize(("mode", "expected"), [("trinary", [100, -1, -1]), ("scale", [100, -1, -1]), ("raw", [9] * 3)])
def test_what_is_not_opaque_is_unknown_unless_raw(write, mode, expected):
    assert cells(write(row((9, 9, 9, 255), (9, 9, 9, 254), (9, 9, 9, 0)), mode=mode)) == [expected]


@pytest.mark.parametrize("mode", ["L", "P"])
def test_one_shade_may_be_the_transparent_one(write, mode):
    assert cells(write(row(0, 254, 255).convert(mode), {"transparency": 254})) == [[100, -1, 0]]


@pytest.mark.parametrize(
    ("spellings", "expected"), [("1 true True YES on y 2", [0, 100]), ("0 false False NO off n '0'", [100, 0])]
)
def test_negate(write, spellings, expected):
    for spelling in spellings.split():
        assert cells(write(row(0, 255), negate=spelling)) == [expected], spelling


def test_scale_grades_what_lies_between_the_thresholds(write):
    path = write(row(255, 192, 191, 153, 102, 63), mode="Scale", free_thresh=0.25, occupied_thresh=0.75)
    assert cells(path) == [[0, 0, 0, 30, 70, 100]]


def test_raw_takes_the_shade_itself_and_ignores_negate(write):
    assert cells(write(row(0, 37, 100, 101, 255), mode="raw", negate=1)) == [[0, 37, 100, -1, -1]]


def test_a_shade_on_a_threshold_is_decided(write):
    assert cells(write(row(0, 1, 254, 255), free_thresh=0, occupied_thresh=1)) == [[100, -1, -1, 0]]


def test_the_last_row_of_the_image_lies_at_the_origin_which_may_be_turned(write):
    floor = read_map(write(b"P2 2 2 1  1 1  0 1", origin="[1e1, -2, 1.57]", resolution="5e-2", made_by="a tool"))
    assert (floor.cells.tolist(), floor.origin, floor.resolution) == ([[100, 0], [0, 0]], (10, -2, 1.57), 0.05)
    assert floor.cells.dtype == np.int8


def refusal(path):
    with pytest.raises(dmpc.InputError) as caught:
        dmpc.load("crossing", overrides={"map": str(path)})
    assert f"map: {path}: " in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"resolution": None}, "resolution: this key is missing. Write a line such as 'resolution: 0.05'"),
        ({"image": ""}, "image: this key is empty"),
        ({"resolution": "0"}, "resolution: must be above 0"),
        ({"resolution": "0,05"}, "Write decimals with a point"),
        ({"origin": "[1, 2]"}, "origin: expected 3 values, not 2. Write a line such as 'origin: [-10, -10, 0]'"),
        ({"origin": "[1, 2, -nan]"}, "origin.2: expected one number"),
        ({"negate": "maybe"}, "negate: expected 0, 1, true or false"),
        ({"mode": "ternary"}, "mode: unknown mode 'ternary'. Did you mean 'trinary'?"),
        ({"occupied_thresh": "65"}, "occupied_thresh: must be at most 1"),
        ({"free_thresh": "0.7"}, "free_thresh: 0.7 is above occupied_thresh, which is 0.65. Swap them"),
        ({"image": "other.pgm"}, "other.pgm: there is no such file. Correct the path"),
        ({"image": "/home/someone/floor.img"}, "Write 'image: floor.img' for the one beside floor.yaml"),
        ({"image": "."}, "there is no such file"),
        ({"origin": "[1, 2"}, "not valid YAML"),
    ],
)
def test_a_bad_key_is_named_with_its_mend(write, changes, words):
    assert words in refusal(write(**changes))


@pytest.mark.parametrize(
    ("picture", "words"),
    [
        (b"", "this is not an image that dmpc reads. Save it as PGM or PNG"),
        (PGM[:-1], "it is cut short, with 5 of 3 by 2 cells"),
        (b"P2 3 2 255\n \n", "it is cut short, with 0 of 3 by 2 cells"),
        (b"P5 3 -2 255\n", "a PGM must begin with its width"),
        (b"P5 0 2 255\n", "it has no cells"),
        (b"P5 1 1 0\n\0", "the largest value of a PGM must be from 1 to 65535"),
        (b"P2 2 1 15 3 16", "it holds 16, but its header says that 15 is the largest"),
        (b"P2 2 1 15 3 -1", "a plain PGM holds only whole numbers from 0 up, but here is '-'"),
        (png_header(5000, 5000), "the image is damaged"),
        # These have no pixels, so only a refusal before decoding can speak of their size.
        (b"P5 5001 5000 255\n", "it has 5,001 by 5,000 cells, and the limit is 25,000,000. Crop"),
        (png_header(5001, 5000), "it has 5,001 by 5,000 cells, and the limit is 25,000,000. Crop"),
        (png_header(10**5, 10**5), "it has far too many cells: the limit is 25,000,000. Crop"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_bad_image_is_named_with_its_mend(write, picture, words):
    path = write(picture)
    assert f"image: {path.parent / 'floor.img'}: {words}" in refusal(path)


def test_the_image_in_place_of_the_yaml_is_recognised(tmp_path):
    (tmp_path / "floor.pgm").write_bytes(PGM)
    assert "Name its YAML file, such as floor.yaml" in refusal(tmp_path / "floor.pgm")
