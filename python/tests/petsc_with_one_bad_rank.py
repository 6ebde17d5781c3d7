"""Run on several ranks. The last one's block holds a NaN, and all must end with a failed solve."""

import sys

import petsc4py

petsc4py.init(sys.argv)
from petsc4py import PETSc

SIZE = 100

a = PETSc.Mat().createAIJ(SIZE, nnz=1)
for row in range(*a.getOwnershipRange()):
    a[row, row] = float("nan") if row == SIZE - 1 else 2.0
a.assemble()
ksp = PETSc.KSP().create()
ksp.setOperators(a)
ksp.setFromOptions()
x, b = a.createVecs()
b.set(1)
ksp.solve(b, x)
assert ksp.is_diverged, ksp.getConvergedReason()
