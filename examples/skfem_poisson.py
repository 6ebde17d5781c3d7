"""Poisson on an L-shaped mesh in scikit-fem, with nearcirc as its `solver=`."""

import nearcirc
import skfem
from skfem.models.poisson import laplace, unit_load

basis = skfem.Basis(skfem.MeshTri.init_lshaped().refined(6), skfem.ElementTriP2())
system = skfem.condense(
    laplace.assemble(basis), unit_load.assemble(basis), D=basis.get_dofs()
)

ours = skfem.solve(*system, solver=nearcirc.solve)

gap = abs(ours - skfem.solve(*system)).max()
print(f"{basis.N} unknowns; scikit-fem's own solver differs by {gap:.1e}")
assert gap < 1e-9
