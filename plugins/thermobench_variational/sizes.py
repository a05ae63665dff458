"""What a problem of a given size costs on Firedrake. The constants are fitted to measured runs."""

import math
from typing import NamedTuple


class Size(NamedTuple):
    dimension: int
    cells: int
    unknowns: float

    @property
    def run_bytes(self) -> float:
        """At the peak of a run by GMRES. The Jacobian's rows grow with the unknowns in a cell."""
        return self.unknowns * (4500 + 200 * self.unknowns / self.cells if self.dimension == 3 else 5000)

    @property
    def suits_gmres(self) -> bool:
        """On smaller problems an LU is as quick."""
        return self.unknowns >= 3000

    @property
    def break_even(self) -> int:
        """The iterations of GMRES on its trial beyond which an LU, kept for some steps, is quicker."""
        return round(self.factor_bytes / self.unknowns / 100)

    @property
    def factor_bytes(self) -> float:
        """Of an LU by nested dissection."""
        fill = 70 * self.cells ** (1 / 3) if self.dimension == 3 else 30 * math.log2(2 * self.cells)
        return fill * self.unknowns**2 / self.cells
