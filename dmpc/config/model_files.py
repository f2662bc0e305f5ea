"""Running a user's model file, once for each content of it and of the helpers that it imports."""

from __future__ import annotations

import hashlib
import importlib
import sys
from pathlib import Path
from types import ModuleType
from weakref import WeakKeyDictionary

from dmpc.config.helper_modules import IMPORTING, HelperModules
from dmpc.config.package_sources import package_sources
from dmpc.problem.component import Component
from dmpc.problem.installed import is_installed, is_known_library
from dmpc.problem.user_code import user_code

_folders: dict[Path, tuple[HelperModules, dict[tuple[Path, bytes], ModuleType]]] = {}
_digests: WeakKeyDictionary[type, str] = WeakKeyDictionary()  # of classes that a model file has from a helper
_imported_by_name: set[str] = set()


def model_module(path: Path, source: bytes) -> ModuleType:
    """The module of the file at `path`, whose content is `source`. It keeps its classes while nothing is edited."""
    with IMPORTING, user_code("reading the model file"):
        if path.parent not in _folders or _folders[path.parent][0].is_stale():
            _folders[path.parent] = HelperModules(path.parent), {}
        helpers, modules = _folders[path.parent]
        if (path, source) not in modules:
            try:
                modules[path, source] = _run(path, source, helpers)
            except BaseException:
                _folders.pop(path.parent, None)  # the mend may be a file that nobody has looked for yet
                raise
        return modules[path, source]


def source_digest(kind: type) -> str:
    """Of the files that the class `kind` and its bases came from, with their helpers. Empty for a built-in class."""
    installed: dict[str, bytes] = {}
    for base in kind.__mro__:
        if issubclass(base, Component) and not (_file_digest(base) or _is_helper(base)):
            installed |= package_sources(base.__module__)
    return _digest(_file_digest(kind).encode(), installed) if installed else _file_digest(kind)


def _is_helper(kind: type) -> bool:
    """A model file's digest covers these already, and their modules' names differ from process to process."""
    return kind.__module__.startswith("_dmpc_user") or kind.__module__ in _imported_by_name


def _file_digest(kind: type) -> str:
    return _digests.get(kind) or getattr(sys.modules.get(kind.__module__), "__source_digest__", "")


def _run(path: Path, source: bytes, helpers: HelperModules) -> ModuleType:
    module = ModuleType(f"{helpers.package}_{hashlib.sha256(bytes(path) + source).hexdigest()[:16]}")
    module.__file__ = str(path)
    vars(module)["__builtins__"] = helpers.builtins
    sys.modules[module.__name__] = module
    importlib.invalidate_caches()
    while _imported_by_name:
        sys.modules.pop(_imported_by_name.pop(), None)
    before = set(sys.modules)
    with helpers.searching():
        # Bytecode of a helper that is imported by name would hide an edit within the same second.
        usually = sys.dont_write_bytecode
        sys.dont_write_bytecode = True
        try:
            exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
        finally:
            sys.dont_write_bytecode = usually
            by_name = _own_files(sys.modules.keys() - before, path.parent)
            _imported_by_name.update(by_name)
        sources = {name: helpers.source(file) for name, file in by_name.items()} | helpers.sources_under(source)
    if sources:  # it may have changed them, so an edit to it must load them anew too
        helpers.source(path)
    digest = vars(module)["__source_digest__"] = _digest(source, sources)
    for value in vars(module).values():
        if isinstance(value, type) and (
            value.__module__.startswith(f"{helpers.package}.") or value.__module__ in by_name
        ):
            _digests[value] = digest
    return module


def _own_files(names: set[str], folder: Path) -> dict[str, Path]:
    """The helpers among `names` that came by way of `importlib.import_module`, and so under their plain names."""
    specs = {name: getattr(sys.modules.get(name), "__spec__", None) for name in names}
    tops = {name for name in names if "." not in name and not (is_known_library(name) or name.startswith("_dmpc_user"))}
    own = {name for name in tops if (spec := specs[name]) and not is_installed(spec, folder)}
    # A package without __init__.py has no file, and reads as empty.
    return {name: Path(spec.origin or folder) for name, spec in specs.items() if spec and name.split(".")[0] in own}


def _digest(source: bytes, helpers: dict[str, bytes]) -> str:
    """It depends neither on line ends nor on where the files lie."""

    def of(text: bytes) -> str:
        return hashlib.sha256(b"\n".join(text.splitlines())).hexdigest()

    listing = "".join(f" {name} {of(text)}" for name, text in sorted(helpers.items()))
    return of((of(source) + listing).encode()) if helpers else of(source)
