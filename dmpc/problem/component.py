"""What models and couplings share: typed fields as parameters, and methods that they may replace."""

from __future__ import annotations

import inspect
import sys
import typing
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal

from dmpc.problem.errors import InputError, unknown

Reference = Annotated[Any, "reference"]
"""The type of a model field whose values along the horizon come from `Model.preview`."""

_FIELDS = "_dmpc_fields"


@dataclass(frozen=True)
class AgentParameter:
    """The default of a coupling's field that takes its value from one of the two agents."""

    agent: str
    name: str | None


def parameter_of(agent: Literal["own", "other"], name: str | None = None) -> Any:
    """Let a coupling's parameter follow that of one of its two agents, unless the scenario gives it a value.

    Args:
        agent: `"own"` for the agent that holds the coupling, `"other"` for its neighbour.
        name: The parameter of that agent's model. By default, it has the name of the coupling's field.

    Returns:
        The field's default, as in `mass: float = dmpc.parameter_of("own")`.
    """
    if agent not in ("own", "other"):
        raise InputError(f"dmpc.parameter_of: {unknown('agent', agent, ('own', 'other'))}")
    return AgentParameter(agent, name)


class Component:
    """What models and couplings share: typed class fields are parameters."""

    def __init__(self, **parameters: Any) -> None:
        declared = fields_of(type(self))
        for name, value in parameters.items():
            if name not in declared:
                raise InputError(f"{type(self).__name__}: {unknown('parameter', name, declared)}")
            setattr(self, name, value)

    def validate(self) -> None:
        """Check that the parameters fit together.

        Raises:
            ValueError: If they do not. Its text is shown to the user.
        """


def defines(component: type[Component], method: str) -> bool:
    """Whether a model or coupling replaces the `method` that `Model` or `Coupling` gives it."""
    base = [kind for kind in component.__mro__ if Component in kind.__bases__][-1]
    return getattr(component, method) is not getattr(base, method)


def offers(component: type[Component], method: str, arguments: int) -> bool:
    """Whether a model defines one of the later methods. An older model may have the name for its own ends."""
    if method in fields_of(component) or not (defines(component, method) and callable(getattr(component, method))):
        return False
    try:
        inspect.signature(getattr(object.__new__(component), method)).bind(*range(arguments))
    except (TypeError, ValueError):
        return False
    return True


def fields_of(component: type[Component]) -> dict[str, Any]:
    """The typed fields of a model or coupling and their types, references included."""
    if _FIELDS not in vars(component):
        try:
            hints = typing.get_type_hints(component, include_extras=True)
        except Exception as error:
            source = getattr(sys.modules.get(component.__module__), "__file__", component.__module__)
            raise InputError(f"{source}: a field of {component.__name__} has a bad type: {error}.") from None
        fields = {
            name: kind
            for name, kind in hints.items()
            if name not in ("states", "inputs") and name[0] != "_" and ClassVar not in (kind, typing.get_origin(kind))
        }
        setattr(component, _FIELDS, fields)
    return typing.cast(dict[str, Any], vars(component)[_FIELDS])


def references_of(component: type[Component]) -> tuple[str, ...]:
    return tuple(name for name, kind in fields_of(component).items() if kind == Reference)
