"""Waypoints from a CSV file."""

from __future__ import annotations

import csv
import math
import re
from pathlib import Path

import numpy as np

from dmpc.problem.errors import InputError
from dmpc.problem.text_file import read_text

_COLUMN_NAME = (
    r"(?:(?:pos|position|ref|point|field|pose)[._ ]*)*{}(?:[._ ]*(?:pos|position|ref|coord))?[_ ]*[(\[]?m?[)\]]?"
)
_X_NAME = re.compile(_COLUMN_NAME.format("(?:x|east|easting)"))
_Y_NAME = re.compile(_COLUMN_NAME.format("(?:y|north|northing)"))
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z]+(/0)?[!?])(?=$|[,;|\s])")


def read_waypoints(path: Path) -> np.ndarray:
    """Return the x and y columns, in metres, as an array of shape (points, 2)."""
    lines = [(number, line.strip(" \xa0")) for number, line in enumerate(read_text(path).split("\n"), start=1)]
    lines = [(number, line) for number, line in lines if line.strip(',;|\t "')]
    delimiter = _delimiter([line for _, line in lines if not line.startswith("#")])
    columns: tuple[int, int] | None = None
    header: tuple[int, list[str]] | None = None
    points: list[tuple[float, float]] = []
    width = 0
    for number, line in lines:
        if error := _SPREADSHEET_ERROR.match(line):
            raise InputError(f"line {number}: '{error[0]}' is a spreadsheet's error, not a number. Correct the cell.")
        cells = _cells(line.lstrip("# "), delimiter)
        if not points and (line.startswith("#") or not _holds_numbers(cells)):
            if named := _named_columns(cells):
                columns = named
            elif len(cells) > 1 and not line.startswith("#"):
                if columns:
                    _refuse_unless_units(cells, columns, number)
                header = number, cells
        elif not line.startswith("#"):
            columns = columns or _unnamed_columns(header, cells, number)
            width = width or len(cells)
            if len(cells) > width and delimiter == ",":
                raise InputError(
                    f"line {number}: {len(cells)} values where the first point has {width}. "
                    "With commas between values, write decimals with a point."
                )
            points.append((_coordinate(cells, columns[0], "x", number), _coordinate(cells, columns[1], "y", number)))
    if not points:
        raise InputError("no waypoints found. Write one point per line as 'x, y', in metres.")
    return np.array(points)


def _delimiter(lines: list[str]) -> str:
    # The end of the file is past any title. Commas come last because they may be decimal marks.
    tail = [line for line in lines if any(character.isdigit() for character in line)][-20:]
    for candidate in ";\t|,":
        if 2 * sum(candidate in line for line in tail) > len(tail):
            return candidate
    return " "


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error:
        return [line]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _number(cell: str) -> float | None:
    try:
        return float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return None


def _holds_numbers(cells: list[str]) -> bool:
    numbers = sum(_number(cell) is not None for cell in cells)
    return numbers >= 2 or 0 < len(cells) <= 2 * numbers


def _named_columns(cells: list[str]) -> tuple[int, int] | None:
    names = [cell.lower() for cell in cells]
    x = [index for index, name in enumerate(names) if _X_NAME.fullmatch(name)]
    y = [index for index, name in enumerate(names) if _Y_NAME.fullmatch(name)]
    return (x[0], y[0]) if x and y else None


def _refuse_unless_units(cells: list[str], columns: tuple[int, int], line: int) -> None:
    for column in columns:
        if column < len(cells) and cells[column].strip("[]()").lower() != "m":
            raise InputError(f"line {line}: '{cells[column][:40]}' is not a number. Write coordinates in metres.")


def _unnamed_columns(header: tuple[int, list[str]] | None, cells: list[str], line: int) -> tuple[int, int]:
    if header and len(header[1]) == len(cells):
        raise InputError(
            f"line {header[0]}: no columns named x and y among {', '.join(header[1])[:200]}. "
            "Rename the two that hold the position in metres."
        )
    if len(cells) > 3:
        raise InputError(
            f"line {line}: {len(cells)} columns without names. Add a first line that names them, such as 'x, y, ...'."
        )
    return 0, 1


def _coordinate(cells: list[str], column: int, name: str, line: int) -> float:
    if column >= len(cells) or not cells[column]:
        raise InputError(f"line {line}: the {name} value is missing. Add it, or remove the line.")
    value = _number(cells[column])
    if value is None or not math.isfinite(value):
        raise InputError(f"line {line}: {name} is '{cells[column][:40]}', not a number. Correct or remove the line.")
    return value
