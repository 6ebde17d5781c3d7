"""Finite volumes, assembled by FiPy."""

import os
from typing import Any

import numpy as np

from ..arrays import System
from .catalogue import K, M, case
from .randomness import noise, smooth_noise

os.environ["FIPY_SOLVERS"] = "scipy"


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
def fipy_groundwater_2d() -> System:
    """A log-normal aquifer, on a grid of twice the side."""
    import fipy

    side = 2 * M
    mesh = fipy.Grid2D(nx=side, ny=side, dx=5.0, dy=5.0)
    conductivity = np.exp(1.5 * smooth_noise((side, side), 8))
    return fipy_diffusion(mesh, conductivity, source=1e-7)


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
