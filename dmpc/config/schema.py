"""Keys declared once as dataclass fields. Validation, help and the reference page all read that declaration."""

from __future__ import annotations

import dataclasses
import math
import types
import typing
from collections.abc import Iterator, Mapping
from dataclasses import MISSING, dataclass
from functools import cache
from numbers import Real
from pathlib import Path
from typing import Any, Literal, TypeVar

import numpy as np

from dmpc.config.formulas import Variables, evaluate, is_formula
from dmpc.problem.errors import InputError, located, unknown

Section = TypeVar("Section")
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(frozen=True)
class Range:
    """Limits on a number; also usable as `Annotated[float, Range(above=0)]`."""

    above: float | None = None
    at_least: float | None = None
    at_most: float | None = None

    def check(self, value: float) -> None:
        if not math.isfinite(value):
            raise InputError(f"must be a finite number, not {value}.")
        if self.above is not None and value <= self.above:
            raise InputError(f"must be above {self.above:g}, not {value:g}.")
        if self.at_least is not None and value < self.at_least:
            raise InputError(f"must be at least {self.at_least:g}, not {value:g}.")
        if self.at_most is not None and value > self.at_most:
            raise InputError(f"must be at most {self.at_most:g}, not {value:g}.")


class Undeclared:
    """The type of a parameter whose class is on another host. Its formulas are evaluated, and the rest is kept."""


Finite = typing.Annotated[float, Range()]
Positive = typing.Annotated[float, Range(above=0)]
NonNegative = typing.Annotated[float, Range(at_least=0)]
Vector = tuple[Finite, Finite, Finite]


def key(meaning: str, default: Any = MISSING, *, short: bool = False) -> Any:
    """Declare a key. A section may be written as just the value of its `short` key."""
    metadata = {"meaning": meaning, "short": short}
    if isinstance(default, dict | list):
        return dataclasses.field(default_factory=default.copy, metadata=metadata)
    return dataclasses.field(default=default, metadata=metadata)


def convert(kind: Any, value: Any, path: str, variables: Variables) -> Any:
    """Turn a value from a file or from Python into the declared type, or refuse it by its dotted path."""
    origin = typing.get_origin(kind)
    arguments = typing.get_args(kind)
    if kind is Any:
        return value
    if kind is Undeclared:
        return _evaluated(value, variables)
    if origin is typing.Annotated:
        value = convert(arguments[0], value, path, variables)
        with located(path):
            for limits in arguments[1:]:
                if isinstance(limits, Range):
                    limits.check(value)
        return value
    if origin in (typing.Union, types.UnionType):
        return _first_that_fits(arguments, value, path, variables)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        return read_section(kind, value, path, variables)
    if dict in (kind, origin):
        item = arguments[1] if arguments else Any
        return {name: convert(item, entry, join(path, name), variables) for name, entry in mapping(value, path).items()}
    if kind in (list, tuple) or origin in (list, tuple, typing.get_origin(typing.Sequence)):
        items = _items(arguments, origin is tuple, value, path, variables)
        return items if list in (kind, origin) else tuple(items)
    if np.ndarray in (kind, origin):
        return _array(value, path, variables)
    with located(path):
        return _scalar(kind, value, variables)


def read_section(section: type[Section], value: Any, path: str, variables: Variables) -> Section:
    declared = _declared(typing.cast(Any, section))
    short = [name for name, (field, _) in declared.items() if field.metadata.get("short")]
    if short and isinstance(value, str | Path | type | Real):
        value = {short[0]: value}
    given = mapping(value, path)
    for name in given:
        if name not in declared:
            raise InputError(f"{join(path, name)}: {unknown('key', name, declared)}")
    for name, (field, _) in declared.items():
        if name not in given and field.default is MISSING and field.default_factory is MISSING:
            raise InputError(f"{join(path, name)}: this key is missing. Add it: {field.metadata.get('meaning', name)}")
    return section(**{name: convert(declared[name][1], given[name], join(path, name), variables) for name in given})


def mapping(value: Any, path: str) -> dict[str, Any]:
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise InputError(f"{path or 'top level'}: expected 'key: value' pairs, not {_shown(value)}.")
    return {str(name): entry for name, entry in value.items()}


def join(path: str, name: object) -> str:
    return f"{path}.{name}" if path else str(name)


def describe(section: Any, path: str = "") -> Iterator[tuple[str, str, str, str]]:
    """Yield the dotted name, type, default and meaning of every key in a section and below it."""
    for name, (field, kind) in _declared(section).items():
        label, inner, step = _type_label(kind)
        if field.default is MISSING:
            default = "required" if field.default_factory is MISSING else ""
        elif field.default is None or dataclasses.is_dataclass(field.default):
            default = ""
        else:
            default = str(field.default).lower()
        yield join(path, name), label, default, field.metadata.get("meaning", "")
        if inner:
            yield from describe(inner, join(path, name) + step)


@cache
def _declared(section: Any) -> dict[str, tuple[dataclasses.Field[Any], Any]]:
    hints = typing.get_type_hints(section, include_extras=True)
    return {field.name: (field, hints[field.name]) for field in dataclasses.fields(section)}


def _type_label(kind: Any) -> tuple[str, Any, str]:
    """The type in words, the section inside it if any, and the path step that leads there."""
    origin = typing.get_origin(kind)
    arguments = typing.get_args(kind)
    if origin in (typing.Annotated, typing.Union, types.UnionType):
        return _type_label(arguments[0])
    if origin is Literal:
        return ", ".join(map(str, arguments)), None, ""
    if origin in (dict, list):
        inner = arguments[-1] if dataclasses.is_dataclass(arguments[-1]) else None
        return ("mapping", inner, ".NAME") if origin is dict else ("list", inner, ".N")
    if dataclasses.is_dataclass(kind):
        return "section", kind, ""
    return {float: "number", int: "whole number", bool: "true, false"}.get(kind, "text"), None, ""


def _evaluated(value: Any, variables: Variables) -> Any:
    if isinstance(value, Mapping):
        return {name: _evaluated(entry, variables) for name, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_evaluated(entry, variables) for entry in value]
    try:
        return evaluate(value, variables) if is_formula(value) else value
    except InputError:  # it may be text, which only its own host can tell
        return value


def _first_that_fits(kinds: tuple[Any, ...], value: Any, path: str, variables: Variables) -> Any:
    if value is None and type(None) in kinds:
        return None
    errors = []
    for kind in kinds:
        if kind is not type(None):
            try:
                return convert(kind, value, path, variables)
            except InputError as error:
                errors.append(error)
    raise errors[0]


def _items(kinds: tuple[Any, ...], is_tuple: bool, value: Any, path: str, variables: Variables) -> list[Any]:
    if value is None:
        value = []
    if not isinstance(value, list | tuple | np.ndarray):
        raise InputError(f"{path}: expected a list such as [1, 2], not {_shown(value)}.")
    if not kinds:
        return [_numbers(item, join(path, index), variables) for index, item in enumerate(value)]
    if not is_tuple or kinds[-1] is Ellipsis:
        kinds = kinds[:1] * len(value)
    if len(kinds) != len(value):
        raise InputError(f"{path}: expected {len(kinds)} values, not {len(value)}.")
    return [convert(kinds[index], item, join(path, index), variables) for index, item in enumerate(value)]


def _numbers(value: Any, path: str, variables: Variables) -> Any:
    return convert(list if isinstance(value, list | tuple | np.ndarray) else float, value, path, variables)


def _array(value: Any, path: str, variables: Variables) -> np.ndarray:
    rows = convert(list, value, path, variables)
    if len({len(row) if isinstance(row, list) else -1 for row in rows}) > 1:
        raise InputError(f"{path}: the rows differ in length. Make them equal.")
    try:
        return np.array(rows, dtype=float)
    except ValueError:
        raise InputError(f"{path}: the rows differ in shape. Make them equal.") from None


def _scalar(kind: Any, value: Any, variables: Variables) -> Any:
    if kind is float:
        return _number(value, variables)
    if kind is int:
        number = _number(value, variables)
        if not number.is_integer():
            raise InputError(f"expected a whole number, not {_shown(value)}.")
        return int(number)
    if kind is bool:
        if isinstance(value, Real) and value in (0, 1):
            return bool(value)
        if str(value).lower() not in _TRUTH:
            raise InputError(f"expected true or false, not {_shown(value)}.")
        return _TRUTH[str(value).lower()]
    if kind is str:
        if not isinstance(value, str | int | Path):
            raise InputError(f"expected a name or text, not {_shown(value)}.")
        return str(value)
    if typing.get_origin(kind) is Literal:
        choices = {str(choice): choice for choice in typing.get_args(kind)}
        if str(value) not in choices:
            raise InputError(unknown("value", value, choices))
        return choices[str(value)]
    if isinstance(kind, type) and isinstance(value, kind):
        return value
    raise InputError(
        f"a {getattr(kind, '__name__', kind)} cannot be set from a scenario. "
        "Declare it as float, int, bool, str, a tuple or list of these, or numpy.ndarray."
    )


def _number(value: Any, variables: Variables) -> float:
    number = math.nan
    if is_formula(value):
        number = evaluate(value, variables)
    elif isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
    elif isinstance(value, str):
        try:
            number = float(value.lower().replace(".inf", "inf"))
        except ValueError:
            if "," in value:
                raise InputError(f"expected a number, not '{value}'. Write decimals with a point.") from None
    if math.isnan(number):
        raise InputError(f"expected one number, not {_shown(value)}.")
    return number


def _shown(value: Any) -> str:
    if value is None:
        return "an empty value"
    if isinstance(value, list | tuple | np.ndarray):
        return f"a list of {len(value)}"
    return "a mapping" if isinstance(value, Mapping) else f"'{str(value)[:60]}'"
