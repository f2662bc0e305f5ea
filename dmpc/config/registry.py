"""Finding models by name: installed ones through an entry point, a user's own as `file.py:Class`."""

from __future__ import annotations

from collections.abc import Mapping
from difflib import get_close_matches
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any, TypeVar

from dmpc.config.model_files import model_module
from dmpc.problem.component import Component, defines, fields_of
from dmpc.problem.errors import InputError, unknown
from dmpc.problem.model import Coupling, Model
from dmpc.problem.robot import Robot
from dmpc.problem.user_code import user_code

Kind = TypeVar("Kind", bound=Component)

# Models were written before these methods existed, and may use the names, or similar ones, for their own ends.
_UNRESERVED = ("typical_sizes", "uses", "first_guess")


@cache
def installed_models() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in sorted(entry_points(group="dmpc.models"), key=lambda entry: entry.name)}


def find(name: str | type, base: type[Kind], folder: Path, loaded: Mapping[str, type] | None = None) -> type[Kind]:
    """Return the checked class that a `model` key names.

    Files are relative to `folder`. If `loaded` is given, its classes may be named and files may not.
    """
    found: Any = name
    if isinstance(name, str) and loaded is not None:
        if name not in loaded and name not in installed_models():
            choices = [*loaded, *installed_models()]
            raise InputError(f"{unknown('model', name, choices)} A request names a class in use or an installed model.")
        found = _installed(name) if name in installed_models() else loaded[name]
    elif isinstance(name, str):
        found = _from_file(name, folder) if ":" in name or name.endswith(".py") else _installed(name)
    if not (isinstance(found, type) and issubclass(found, base)):
        label = getattr(name, "__name__", name)
        raise InputError(f"'{label}' is not a dmpc.{base.__name__}. Name a class that derives from it.")
    _check_declaration(found)
    return found


def is_built_in(name: str) -> bool:
    return name in installed_models() and installed_models()[name].value.startswith("dmpc.models.")


def is_elsewhere(name: str, folder: Path) -> bool:
    """Whether a `model` key is well formed, but this machine has no such package, file, or class in that file."""
    file, colon, class_name = name.rpartition(":")
    if not colon:
        return name not in installed_models() and not name.endswith(".py")
    path = (folder / Path(file).expanduser()).resolve()
    if not (file and class_name):
        return False
    try:
        source = path.read_bytes()
    except OSError:
        return True
    return class_name not in vars(model_module(path, source))


def _installed(name: str) -> Any:
    if name not in installed_models():
        raise InputError(f"{unknown('model', name, installed_models())} Your own are named as file.py:Class.")
    with user_code(f"loading the model '{name}'"):
        return installed_models()[name].load()


def _from_file(name: str, folder: Path) -> Any:
    file, _, class_name = name.rpartition(":")
    if not file or not class_name:
        raise InputError(f"'{name}' names no class. Write it as file.py:Class.")
    path = (folder / Path(file).expanduser()).resolve()
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the model file {path}: {error.strerror}. Check the path.") from None
    classes = {
        attribute: value
        for attribute, value in vars(model_module(path, source)).items()
        if isinstance(value, type) and value not in (Model, Robot, Coupling)
    }
    if class_name not in classes:
        raise InputError(f"{path}: {unknown('class', class_name, classes)}")
    return classes[class_name]


def _check_declaration(component: type[Component]) -> None:
    name = component.__name__
    base = Model if issubclass(component, Model) else Coupling
    parent = Robot if issubclass(component, Robot) else base
    for field in fields_of(component):
        if field not in _UNRESERVED and callable(getattr(parent, field, None)):
            raise InputError(f"{name}.{field} is a method of dmpc.{parent.__name__}. Give the parameter another name.")
    methods = [method for method, value in vars(base).items() if callable(value) and not method.startswith("_")]
    unused = [method for method in methods if not defines(component, method)]
    for own in (own for own in dir(component) if not (own.startswith("_") or hasattr(base, own))):
        close = get_close_matches(own.lower(), set(unused) - set(_UNRESERVED), n=1, cutoff=0.87)
        if close and callable(getattr(component, own)):
            raise InputError(f"{name}.{own} would never be called. Rename it to {close[0]}, or start it with '_'.")
    if base is Coupling and unused == methods:
        raise InputError(f"{name} adds nothing. Define one of: {', '.join(methods)}.")
    if defines(component, "ode") and defines(component, "step"):
        raise InputError(f"{name} defines both ode and step. Keep one.")
    if not issubclass(component, Model):
        return
    if (component.states or not component.inputs) and not (defines(component, "ode") or defines(component, "step")):
        raise InputError(f"{name} has no dynamics. Define ode(self, x, u, t) or step(self, x, u, t, dt).")
    for kind, names in (("states", component.states), ("inputs", component.inputs)):
        if not isinstance(names, tuple | list) or not all(isinstance(entry, str) for entry in names):
            raise InputError(f'{name}.{kind} must be a tuple of names, such as ("speed",): mind the comma.')
    for method in ("velocity", "inputs_for") if issubclass(component, Robot) else ():
        if getattr(component, method) is getattr(Robot, method):
            raise InputError(f"{name} is a dmpc.Robot without {method}. Define it, or derive from dmpc.Model.")
    if not (component.states or component.inputs):
        raise InputError(f'{name} has no states and no inputs. Declare some, such as states = ("position", "speed").')
    signals = [*component.states, *component.inputs]
    for signal in signals:
        if signals.count(signal) > 1:
            raise InputError(f"{name} uses the name '{signal}' twice among its states and inputs. Rename one.")
        if not signal.isidentifier() or signal.startswith("_"):
            raise InputError(f"{name}: '{signal}' cannot name a signal. Use letters, digits and inner underscores.")
