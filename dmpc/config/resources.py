"""The files that ship with the package: scenarios, routes, maps, views and message definitions."""

from __future__ import annotations

from functools import cache
from pathlib import Path


@cache
def share_folder() -> Path:
    """The checkout's root, or share/dmpc of the prefix that pip or colcon installed into."""
    package = Path(__file__).resolve().parents[1]
    for folder in (package.parent, *(parent / "share" / "dmpc" for parent in package.parents)):
        if (folder / "config").is_dir() and (folder / "package.xml").is_file():
            return folder
    raise FileNotFoundError(f"share/dmpc is missing from the installation of {package}. Install dmpc again.")


def built_in_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted((share_folder() / "config").glob("*.yaml"))}


def built_in_maps() -> dict[str, Path]:
    return {path.stem: path for path in sorted((share_folder() / "config" / "maps").glob("*.yaml"))}


def built_in_routes() -> dict[str, Path]:
    return {path.stem: path for path in sorted((share_folder() / "config" / "routes").glob("*.csv"))}
