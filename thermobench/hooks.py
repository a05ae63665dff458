"""The hooks through which a plugin offers its schemes and diagnostics."""

from collections.abc import Iterable

import pluggy

from thermobench.diagnostics.base import Diagnostic
from thermobench.scheme import Scheme

GROUP = "thermobench"
hookimpl = pluggy.HookimplMarker(GROUP)
_hookspec = pluggy.HookspecMarker(GROUP)


@_hookspec
def thermobench_schemes() -> Iterable[type[Scheme]]:
    """The plugin's subclasses of `Scheme`."""
    return ()


@_hookspec
def thermobench_diagnostics() -> Iterable[type[Diagnostic]]:
    """The plugin's subclasses of `Diagnostic`."""
    return ()
