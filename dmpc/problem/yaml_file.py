"""YAML read with every scalar left as text.

The declared type of a key converts its value later, so `1e-4` is a number where one is expected and `no` stays a name.
"""

from __future__ import annotations

from typing import Any

import yaml

from dmpc.problem.errors import InputError

MAX_DEPTH = 32
MAX_VALUES = 2_000_000


def parse_yaml(text: str) -> Any:
    """Return nested dicts, lists, strings and None."""
    try:
        root = yaml.compose(text, Loader=yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        place = f"line {mark.line + 1}: " if mark else ""
        raise InputError(
            f"{place}not valid YAML: {error.problem}. Check brackets, quotes and indentation (spaces, not tabs)."
        ) from None
    except yaml.YAMLError as error:
        raise InputError(f"not valid YAML: {str(error).splitlines()[0]}. Remove that character.") from None
    except RecursionError:
        raise InputError(f"nested more than {MAX_DEPTH} levels deep.") from None
    return None if root is None else _Expander().expand(root, depth=0)


class _Expander:
    """Copies aliases out, counting as it goes: a few lines of aliases can stand for billions of values."""

    def __init__(self) -> None:
        self._values = 0

    def expand(self, node: yaml.Node, depth: int) -> Any:
        self._values += 1
        if depth > MAX_DEPTH:
            raise InputError(f"line {node.start_mark.line + 1}: nested more than {MAX_DEPTH} levels deep.")
        if self._values > MAX_VALUES:
            raise InputError(f"more than {MAX_VALUES:,} values once aliases are expanded. Use groups instead.")
        if isinstance(node, yaml.SequenceNode):
            return [self.expand(item, depth + 1) for item in node.value]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, depth)
        return None if node.tag.endswith(":null") else node.value

    def _mapping(self, node: yaml.MappingNode, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key, child in node.value:
            place = f"line {key.start_mark.line + 1}"
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"{place}: a key must be a plain name.")
            value = self.expand(child, depth + 1)
            if key.tag.endswith(":merge"):
                for source in value if isinstance(value, list) else [value]:
                    if not isinstance(source, dict):
                        raise InputError(f"{place}: '<<' merges mappings only.")
                    merged = {**source, **merged}
            elif key.value in own:
                raise InputError(f"{place}: the key '{key.value}' appears twice. Remove or rename one.")
            else:
                own[key.value] = value
        return {**merged, **own}
