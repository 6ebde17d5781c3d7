"""SciPy's own CG on a matrix with a reaction term, preconditioned by the one without."""

import nearcirc
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import cg, spsolve

line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(200, 200))
laplacian = sp.kronsum(line, line, format="csr")
rng = np.random.default_rng(0)
a, b = laplacian + sp.diags(1e-3 * rng.random(40_000)), rng.random(40_000)

preconditioner = nearcirc.Solver(laplacian).aspreconditioner()
x, failed = cg(a, b, rtol=1e-11, maxiter=25, M=preconditioner)

gap = abs(x - spsolve(a, b)).max() / abs(x).max()
print(f"spsolve differs by {gap:.1e}")
assert not failed and gap < 1e-9
