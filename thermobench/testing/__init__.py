"""Property-based tests of the laws, for any scheme. These names are public API."""

from thermobench.diagnostics.laws import LAWS
from thermobench.testing.assertions import assert_conforms, assert_laws
from thermobench.testing.running import judge
from thermobench.testing.strategies import EXTENSIONS, cases

__all__ = ["EXTENSIONS", "LAWS", "assert_conforms", "assert_laws", "cases", "judge"]
