"""Makes the meshes of this folder from halves.geo. Run it here, with the package gmsh installed."""

from itertools import product
from pathlib import Path

import gmsh

FORMS = {"22-text": (2.2, 0), "22-binary": (2.2, 1), "41-text": (4.1, 0), "41-binary": (4.1, 1)}


def save(name, form, dim, options=(), partitions=0, **constants):
    numbers = [
        word for key, value in {"dim": dim, **constants}.items() for word in ("-setnumber", key, str(value))
    ]
    gmsh.initialize(["gmsh", "-v", "2", *numbers])
    gmsh.open("halves.geo")
    gmsh.option.setNumber("Mesh.MshFileVersion", FORMS[form][0])
    gmsh.option.setNumber("Mesh.Binary", FORMS[form][1])
    for option in options:
        gmsh.option.setNumber(f"Mesh.{option}", 1)
    gmsh.model.mesh.generate(dim)
    if partitions:
        gmsh.model.mesh.partition(partitions)
    gmsh.write(f"{name}-{dim}d-{form}.msh")
    gmsh.finalize()


FUSED = {"fused": 1, "shift": 0, "nodes": 2}
for dim, form in product((2, 3), FORMS):
    save("plain", form, dim, **FUSED)
    save("parametric", form, dim, ["SaveParametric"], **FUSED)
    save("partitioned", form, dim, ["PartitionCreateGhostCells"], partitions=3, **FUSED)
for dim in (2, 3):
    save("coincident", "22-text", dim, fused=0, shift=0, nodes=2)
    save("hanging", "22-text", dim, fused=0, shift=0, nodes=3)
    save("overlapping", "22-text", dim, fused=0, shift=-0.1, nodes=2)
    save("apart", "22-text", dim, fused=0, shift=1e-4, nodes=2)
save("all", "41-text", 2, ["SaveAll"], **FUSED)
for form in ("22-text", "41-text"):
    save("split", form, 2, ["PartitionSplitMeshFiles", "PartitionCreateGhostCells"], partitions=2, **FUSED)
    Path(f"split-2d-{form}_2.msh").unlink()
