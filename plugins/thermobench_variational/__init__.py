"""The variational finite element scheme of Gawlik and Gay-Balmaz (arXiv:2211.08745)."""

from thermobench import Scheme, hookimpl
from thermobench_variational.scheme import Variational


@hookimpl
def thermobench_schemes() -> list[type[Scheme]]:
    return [Variational]
