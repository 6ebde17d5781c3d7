"""Poisson's equation on a cube, by PETSc's CG with nearcirc on each rank's slab.

mpiexec -n 2 python poisson.py -n 64 -ksp_view
mpiexec -n 2 python poisson.py -n 64 -pc_type gamg
"""

import sys
import time
from typing import Any

import petsc4py
import scipy.sparse as sp

petsc4py.init(sys.argv)
from petsc4py import PETSc

# The command line overrides these. CG needs the basic kind of Schwarz, which is symmetric.
DEFAULTS = {
    "ksp_type": "cg",
    "ksp_rtol": "1e-8",
    "ksp_norm_type": "unpreconditioned",
    "pc_type": "asm",
    "pc_asm_type": "basic",
    "sub_pc_type": "python",
    "sub_pc_python_type": "nearcirc.petsc.Preconditioner",
    "options_left": "false",
}


def laplacian(n: int) -> Any:
    """Each rank holds whole planes of the grid, so that its subdomain is a box."""
    rank, ranks = PETSc.COMM_WORLD.getRank(), PETSc.COMM_WORLD.getSize()
    planes = slice(n * rank // ranks, n * (rank + 1) // ranks)
    line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(n, n), format="csr")
    across = sp.kron(line[planes], sp.eye(n * n), format="csr")
    within = sp.kron(sp.eye(n, format="csr")[planes], sp.kronsum(line, line), "csr")
    rows = across + within
    size = (rows.shape[0], n**3)
    csr = (rows.indptr, rows.indices, rows.data)
    return PETSc.Mat().createAIJ((size, size), csr=csr)


options = PETSc.Options()
for name, value in DEFAULTS.items():
    if not options.hasName(name):
        options[name] = value

a = laplacian(options.getInt("n", 32))
x, b = a.createVecs()
b.setRandom()

ksp = PETSc.KSP().create()
ksp.setOperators(a)
ksp.setFromOptions()
PETSc.COMM_WORLD.barrier()
started = time.perf_counter()
ksp.solve(b, x)
seconds = time.perf_counter() - started

residual = (b - a @ x).norm() / b.norm()
steps = ksp.getIterationNumber()
PETSc.Sys.Print(f"{steps} steps, {seconds:.2f} s, relative residual {residual:.1e}")
assert ksp.getConvergedReason() > 0 and residual < 2 * ksp.getTolerances()[0]
