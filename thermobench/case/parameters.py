"""Parameters that refer to each other, in any order."""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from thermobench.case.parser import RESERVED, is_name, names_in, parse
from thermobench.case.schema import PRESENTATION
from thermobench.errors import InputError, located, shorten


def resolve_parameters(definitions: Mapping[str, Any]) -> dict[str, float]:
    for name in definitions:
        if name in RESERVED:
            raise InputError(f"parameters: the name {name!r} is reserved; choose another")
        if not is_name(name):
            raise InputError(f"parameters: {shorten(name)} is no name; use letters, digits and _")
    needs = {name: names_in(str(text)) & definitions.keys() for name, text in definitions.items()}
    try:
        order = list(TopologicalSorter(needs).static_order())
    except CycleError as cycle:
        chain = " -> ".join(reversed(cycle.args[1]))
        raise InputError(f"parameters: circular definition {chain}; give one of them a number") from None
    # Every name is present from the start, so that a misspelling can be matched with any of them.
    values = dict.fromkeys(definitions, 0.0)
    for name in order:
        with located(f"parameters.{name}"):
            values[name] = parse(str(definitions[name]), values).constant or 0.0
    return values


def parameters_in_use(document: Mapping[str, Any]) -> set[str]:
    """The parameters that the run depends on, directly or through others."""
    definitions = document["parameters"]
    tables = [table for key, table in document.items() if key not in ("parameters", *PRESENTATION)]
    pending = _names_below(tables)
    used: set[str] = set()
    while pending := (pending & definitions.keys()) - used:
        used |= pending
        pending = _names_below([definitions[name] for name in pending])
    return used


def _names_below(value: Any) -> set[str]:
    if isinstance(value, dict):
        value = [entry for key, entry in value.items() if key not in ("mesh", "periodic")]
    if isinstance(value, list):
        return set().union(*map(_names_below, value))
    return names_in(value) if isinstance(value, str) else set()
