"""Systems as other people's tools assemble them. Each function returns (A, b).

A tool is imported where it is used, so that one system needs only its own.
"""

import os
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import scipy.sparse as sp

# The tools' arrays and matrices carry no type information.
Array = Any
Matrix = Any
System = Any

os.environ["FIPY_SOLVERS"] = "scipy"
# The side of a square grid, and that of a cube with as many points.
M = int(os.environ.get("FIELD_SIDE", "500"))
K = round(M ** (2 / 3))
CASES: dict[str, Callable[[], System]] = {}
# These run only by name, and do not count towards the published mean.
EXTRAS: dict[str, Callable[[], System]] = {}


def case(function: Callable[[], System]) -> Callable[[], System]:
    CASES[function.__name__] = function
    return function


def extra(function: Callable[[], System]) -> Callable[[], System]:
    EXTRAS[function.__name__] = function
    return function


def noise(*shape: int) -> Array:
    return np.random.default_rng(0).standard_normal(shape)


def smooth_noise(shape: tuple[int, ...], width: float) -> Array:
    from scipy.ndimage import gaussian_filter

    field = gaussian_filter(noise(*shape), width, mode="wrap")
    return field / field.std()


# FiPy: finite volumes


def fipy_system(equation: Any, variable: Any = None, dt: float | None = None) -> System:
    import fipy

    captured: list[System] = []

    class Capture(fipy.solvers.scipy.LinearLUSolver):  # type: ignore[misc]
        def _solve(self) -> None:
            captured.append((self.matrix.matrix.tocsr(), np.array(self.RHSvector)))

    equation.solve(var=variable, dt=dt, solver=Capture())
    return captured[0]


def fipy_diffusion(mesh: Any, coefficient: Any = 1.0, source: float = 1.0) -> System:
    import fipy

    u = fipy.CellVariable(mesh=mesh)
    u.constrain(1.0, mesh.facesTop)
    u.constrain(0.0, mesh.facesBottom)
    if isinstance(coefficient, np.ndarray):
        coefficient = fipy.CellVariable(
            mesh=mesh, value=coefficient.ravel()
        ).harmonicFaceValue
    return fipy_system(fipy.DiffusionTerm(coefficient) + source * (1 + mesh.x), u)


def fipy_square() -> Any:
    import fipy

    return fipy.Grid2D(nx=M, ny=M, dx=1 / M, dy=1 / M)


@case
def fipy_steady() -> System:
    return fipy_diffusion(fipy_square())


@case
def fipy_cylinder() -> System:
    import fipy

    return fipy_diffusion(fipy.CylindricalGrid2D(nr=M, nz=M, dr=1 / M, dz=1 / M))


@case
def fipy_two_materials() -> System:
    return fipy_diffusion(
        fipy_square(), np.where(smooth_noise((M, M), M / 50) > 0.5, 1e3, 1.0)
    )


@case
def fipy_groundwater_3d() -> System:
    import fipy

    mesh = fipy.Grid3D(nx=K, ny=K, nz=K, dx=10.0, dy=10.0, dz=2.0)
    return fipy_diffusion(mesh, np.exp(2 * smooth_noise((K, K, K), 3)), source=1e-4)


@case
def fipy_vortex() -> System:
    import fipy

    mesh = fipy_square()
    u, (x, y) = fipy.CellVariable(mesh=mesh), np.pi * mesh.faceCenters.value
    u.constrain(1.0, mesh.facesLeft)
    u.constrain(0.0, mesh.facesRight)
    flow = fipy.FaceVariable(
        mesh=mesh, rank=1, value=[np.sin(x) * np.cos(y), -np.cos(x) * np.sin(y)]
    )
    return fipy_system(
        fipy.DiffusionTerm(1e-3) == fipy.ExponentialConvectionTerm(flow), u
    )


@case
def fipy_cahn_hilliard() -> System:
    """Two coupled fields, one after the other."""
    import fipy

    side = int(M / 2**0.5)
    mesh = fipy.Grid2D(nx=side, ny=side, dx=0.25, dy=0.25)
    phi = fipy.CellVariable(mesh=mesh, value=0.5 + 0.1 * noise(side * side))
    psi = fipy.CellVariable(mesh=mesh)
    slope, bend = phi * (1 - phi) * (1 - 2 * phi), 1 - 6 * phi * (1 - phi)
    first = fipy.TransientTerm(var=phi) == fipy.DiffusionTerm(1.0, var=psi)
    second = fipy.ImplicitSourceTerm(1.0, var=psi) == (
        fipy.ImplicitSourceTerm(bend, var=phi)
        - bend * phi
        + slope
        - fipy.DiffusionTerm(1.0, var=phi)
    )
    return fipy_system(first & second, dt=0.5)


# scikit-fem: finite elements


def fem_poisson(mesh: Any, element: Any, condense: bool = True) -> System:
    import skfem
    from skfem.models.poisson import laplace, unit_load

    basis = skfem.Basis(mesh, element)
    a, b, fixed = laplace.assemble(basis), unit_load.assemble(basis), basis.get_dofs()
    return (
        skfem.condense(a, b, D=fixed, expand=False)
        if condense
        else skfem.enforce(a, b, D=fixed)
    )


@case
def fem_triangles() -> System:
    import skfem

    x = np.linspace(0, 1, M)
    return fem_poisson(
        skfem.MeshTri.init_tensor(x, x), skfem.ElementTriP1(), condense=False
    )


@case
def fem_hexahedra() -> System:
    import skfem

    x = np.linspace(0, 1, K * 2 // 3)
    return fem_poisson(skfem.MeshHex.init_tensor(x, x, x), skfem.ElementHex1())


@case
def fem_refined() -> System:
    """A uniform mesh, numbered in the order of its refinement."""
    import skfem

    return fem_poisson(skfem.MeshTri().refined(round(np.log2(M))), skfem.ElementTriP1())


@case
def fem_cantilever() -> System:
    import skfem
    from skfem.models.elasticity import lame_parameters, linear_elasticity

    mesh = skfem.MeshQuad.init_tensor(np.linspace(0, 2, M), np.linspace(0, 1, M // 2))
    basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementQuad1()))
    a = linear_elasticity(*lame_parameters(2e11, 0.3)).assemble(basis)
    b = skfem.LinearForm(lambda v, _: -8e4 * v[1]).assemble(basis)
    return skfem.condense(a, b, D=basis.get_dofs(lambda x: x[0] == 0), expand=False)


# findiff and py-pde: finite differences


def findiff_poisson(shape: tuple[int, ...], accuracy: int) -> System:
    from findiff import BoundaryConditions, Diff

    step = [1 / (size - 1) for size in shape]
    terms = [Diff(axis, h, acc=accuracy) ** 2 for axis, h in enumerate(step)]
    a, walls = sum(terms[1:], terms[0]).matrix(shape), BoundaryConditions(shape)
    for axis in reversed(range(len(shape))):
        for end in (0, -1):
            face = tuple(
                end if other == axis else slice(None) for other in range(len(shape))
            )
            walls[face] = float(end)
    rows = np.zeros(a.shape[0])
    rows[walls.row_inds()] = 1
    b = np.where(rows, walls.rhs.toarray().ravel(), 10 * smooth_noise(shape, 8).ravel())
    return sp.diags(1 - rows) @ a + walls.lhs, b


@case
def findiff_fourth_order() -> System:
    return findiff_poisson((M, M), 4)


@case
def pde_robin_3d() -> System:
    import pde
    from pde.backends.scipy.operators.cartesian import _get_laplace_matrix

    grid = pde.CartesianGrid([[0, 1]] * 3, K)
    a, v = _get_laplace_matrix(
        grid.get_boundary_conditions({"type": "mixed", "value": 5, "const": 1})
    )
    return a, smooth_noise((K, K, K), 3).ravel() - v.toarray().ravel()


# Geophysics and optics


@case
def resistivity_3d() -> System:
    """discretize: a core of equal cells, padded by growing ones, over layered ground."""
    import discretize

    h = [(5.0, 8, -1.4), (5.0, K - 16), (5.0, 8, 1.4)]
    mesh = discretize.TensorMesh([h, h, [(5.0, 8, -1.4), (5.0, K - 8)]], "CCN")
    x, y, z = mesh.cell_centers.T
    sigma = np.where(z > -40, 1e-2, 1e-3)
    sigma[x**2 + y**2 + (z + 70) ** 2 < 30**2] = 1.0
    flux = sp.diags(mesh.cell_volumes) @ mesh.face_divergence
    b = np.zeros(mesh.n_cells)
    b[mesh.closest_points_index([[-50, 0, 0], [50, 0, 0]])] = 1, -1
    return flux @ mesh.get_face_inner_product(1 / sigma, invert_matrix=True) @ flux.T, b


@case
def waveguide_pml() -> System:
    """ceviche: Helmholtz with absorbing layers and a silicon guide."""
    import ceviche

    eps = np.ones((M, M))
    eps[:, M // 2 - 6 : M // 2 + 6] = 12
    solver = ceviche.fdfd_ez(2 * np.pi * 2e14, 4e-8, eps, [20, 20])
    entries, indices = solver._make_A(eps.ravel())
    b = np.zeros((M, M), complex)
    b[40, M // 2] = 1j
    return sp.coo_matrix((entries, indices)), b.ravel()


# PyAMG's gallery


@case
def stencil_27() -> System:
    from pyamg import gallery

    stencil = -np.ones((3, 3, 3))
    stencil[1, 1, 1] = 26
    return gallery.stencil_grid(stencil, (K, K, K)), noise(K**3)


# Signals and images


def picture(name: str) -> Array:
    import skimage

    return skimage.transform.resize(getattr(skimage.data, name)().astype(float), (M, M))


def gradients(*shape: int) -> Matrix:
    def along(axis: int) -> Matrix:
        parts = [sp.identity(size) for size in shape]
        parts[axis] = sp.diags(
            [-1.0, 1.0], [0, 1], shape=(shape[axis] - 1, shape[axis])
        )
        return reduce(sp.kron, parts)

    return sp.vstack([along(axis) for axis in range(len(shape))]).tocsr()


@case
def baseline_weights() -> System:
    """pybaselines: asymmetric least squares on a long spectrum."""
    from pybaselines.utils import difference_matrix

    n = M * M
    d, y = difference_matrix(n, 2), smooth_noise((n,), 200)
    weights = np.where(y + 0.1 * noise(n) > 0, 0.01, 0.99)
    return sp.diags(weights) + 1e6 * d.T @ d, weights * y


@case
def blend_in_mask() -> System:
    """Poisson image editing: only the pixels inside an outline are unknowns."""
    i, j = np.meshgrid(*[np.linspace(-1, 1, int(1.2 * M))] * 2, indexing="ij")
    inside = (np.hypot(i, j) < 0.85 + 0.1 * np.sin(5 * np.arctan2(i, j))).ravel()
    g = gradients(*i.shape)
    return (g.T @ g).tocsr()[inside][:, inside], noise(inside.sum())


@case
def inpainting() -> System:
    """A twentieth of the pixels are known, and stand as identity rows."""
    known, g = np.random.default_rng(0).random(M * M) < 0.05, gradients(M, M)
    return sp.diags(1.0 - known) @ g.T @ g + sp.diags(1.0 * known), known * picture(
        "camera"
    ).ravel()


# Assembled here, for kinds that those tools leave out


def diffusion(shape: tuple[int, ...], conductance: Callable[..., Array]) -> Matrix:
    """Between Dirichlet walls. `conductance` takes an axis and the indices of its faces."""
    terms = []
    for axis, size in enumerate(shape):
        parts = [sp.identity(points) for points in shape]
        parts[axis] = sp.diags([1.0, -1.0], [0, -1], shape=(size + 1, size))
        faces = np.indices([part.shape[0] for part in parts])
        steps = reduce(sp.kron, parts).tocsr()
        terms.append(steps.T @ sp.diags(conductance(axis, *faces).ravel()) @ steps)
    return sum(terms[1:], terms[0])


def channel(stretched: int) -> System:
    """Finite volumes that crowd towards both walls of one axis."""
    widths = np.diff(np.tanh(2.5 * np.linspace(-1, 1, M + 1)))
    gaps = np.convolve(widths, [0.5, 0.5])

    def conductance(axis: int, *at: Array) -> Array:
        return (
            1 / (M * gaps[at[axis]]) if axis == stretched else M * widths[at[stretched]]
        )

    return diffusion((M, M), conductance), noise(M * M)


@extra
def channel_slow_axis() -> System:
    return channel(0)


@extra
def channel_fast_axis() -> System:
    return channel(1)


@extra
def smooth_diffusion() -> System:
    """k from 1 to 10, on a grid of twice the side."""

    def conductance(axis: int, *at: Array) -> Array:
        places = [(i + (1, 0.5)[axis == own]) / (2 * M + 1) for own, i in enumerate(at)]
        return 5.5 + 4.5 * np.prod(np.sin(2 * np.pi * np.array(places)), axis=0)

    return diffusion((2 * M, 2 * M), conductance), noise(4 * M * M)


@extra
def edge_aware_filter() -> System:
    """Weighted least squares smoothing of a photograph."""
    g, image = gradients(M, M), picture("camera").ravel() / 255
    weights = 1 / (abs(g @ np.log(image + 1e-2)) ** 1.2 + 1e-4)
    return sp.identity(M * M) + g.T @ sp.diags(weights) @ g, image


@extra
def pore_space() -> System:
    """Diffusion through the connected pores of a rock, held at its outer faces."""
    from scipy.ndimage import label

    side = K * 4 // 3
    regions = label(smooth_noise((side,) * 3, 2) > 0.2)[0].ravel()
    pore = regions == np.bincount(regions[regions > 0]).argmax()
    g = gradients(side, side, side)
    g = g[abs(g) @ pore == 2]
    ends = np.isin(np.arange(side**3) // side**2, [0, side - 1])
    a = (g.T @ g + sp.diags(2.0 * ends)).tocsr()[pore][:, pore]
    return a, 2.0 * (np.arange(side**3) < side**2)[pore]


@extra
def fem_quadratic() -> System:
    import skfem

    x = np.linspace(0, 1, M // 2)
    return fem_poisson(skfem.MeshTri.init_tensor(x, x), skfem.ElementTriP2())
