"""Finite elements, assembled by scikit-fem."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.spatial import Delaunay

from ..arrays import Array, System
from .catalogue import K, M, case, extra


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


@extra
def fem_quadratic() -> System:
    import skfem

    x = np.linspace(0, 1, M // 2)
    return fem_poisson(skfem.MeshTri.init_tensor(x, x), skfem.ElementTriP2())


@case
def curvilinear() -> System:
    """Quadrilaterals that are bent over a ridge and crowd towards the ground."""
    import skfem

    ticks = np.linspace(0, 1, M)
    square = skfem.MeshQuad.init_tensor(ticks, ticks)
    across, up = square.p
    ground = 0.25 * np.exp(-(((across - 0.5) / 0.15) ** 2))
    points = np.array([2 * across, ground + (1 - ground) * up**1.6])
    return fem_poisson(skfem.MeshQuad(points, square.t), skfem.ElementQuad1())


@case
def fem_unstructured_quadratic() -> System:
    """Quadratic triangles on a Delaunay mesh of a disc, which is finest in the middle."""
    import skfem

    rng, count, rim = np.random.default_rng(0), M * M // 5, M
    # A shaken sunflower spiral spreads the points with no pattern and no slivers.
    turn = np.arange(count) + 0.5
    spiral = np.sqrt(turn) * np.exp(1j * np.pi * (3 - 5**0.5) * turn)
    spiral += rng.uniform(-0.5, 0.5, (count, 2)) @ [1, 1j]
    spiral /= count**0.5 + 2
    circle = np.exp(2j * np.pi * np.arange(rim) / rim)
    places = np.concatenate([spiral * abs(spiral) ** 0.5, circle])
    points = np.array([places.real, places.imag])
    triangles = np.ascontiguousarray(Delaunay(points.T).simplices.T)
    return fem_poisson(skfem.MeshTri(points, triangles), skfem.ElementTriP2())


def clamped_on_the_left(basis: Any, a: Any, b: Array) -> System:
    import skfem

    return skfem.condense(a, b, D=basis.get_dofs(lambda x: x[0] == 0), expand=False)


def steel_beam(basis: Any) -> System:
    """Bent by its own weight, which acts along the last axis."""
    import skfem
    from skfem.models.elasticity import lame_parameters, linear_elasticity

    stiffness = linear_elasticity(*lame_parameters(2e11, 0.3)).assemble(basis)
    weight = skfem.LinearForm(lambda v, _: -8e4 * v[-1]).assemble(basis)
    return clamped_on_the_left(basis, stiffness, weight)


@case
def fem_cantilever() -> System:
    import skfem

    mesh = skfem.MeshQuad.init_tensor(np.linspace(0, 2, M), np.linspace(0, 1, M // 2))
    return steel_beam(skfem.Basis(mesh, skfem.ElementVector(skfem.ElementQuad1())))


@case
def fem_brick_3d() -> System:
    import skfem

    section = np.linspace(0, 1, K * 3 // 7)
    length = np.linspace(0, 2, 2 * len(section))
    mesh = skfem.MeshHex.init_tensor(length, section, section)
    element = skfem.ElementVector(skfem.ElementHex1())
    return steel_beam(skfem.Basis(mesh, element, intorder=2))


@case
def topology_2d() -> System:
    """A step of topology optimisation: crossed struts, a million times as stiff as the gaps."""
    import skfem
    from skfem.helpers import ddot, sym_grad, trace

    def energy(u: Any, v: Any, given: Any) -> Array:
        strain, test = sym_grad(u), sym_grad(v)
        shear, bulk = 0.77 * ddot(strain, test), 0.33 * trace(strain) * trace(test)
        return given.modulus * (shear + bulk)

    def weight(v: Any, given: Any) -> Array:
        return -given.modulus * v[1]

    ticks = np.linspace(0, 2, M + 1), np.linspace(0, 1, M // 2 + 1)
    mesh = skfem.MeshQuad.init_tensor(*ticks)
    basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementQuad1()), intorder=2)
    x, y = mesh.p[:, mesh.t].mean(axis=1)
    struts = np.maximum(np.cos(14 * (x + y)), np.cos(14 * (x - y)))
    density = 1 / (1 + np.exp(6 * (0.55 - struts)))
    modulus = np.outer(1e-6 + density**3, np.ones_like(basis.W))
    a = skfem.BilinearForm(energy).assemble(basis, modulus=modulus)
    b = skfem.LinearForm(weight).assemble(basis, modulus=modulus)
    return clamped_on_the_left(basis, a, b)


@case
def taylor_hood() -> System:
    """A Stokes saddle point on P2-P1 triangles, with the first pressure taken out."""
    import skfem
    from skfem.models.general import divergence
    from skfem.models.poisson import vector_laplace

    ticks = np.linspace(0, 1, M // 4)
    mesh = skfem.MeshTri.init_tensor(ticks, ticks)
    velocity = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementTriP2()), intorder=3)
    pressure = velocity.with_element(skfem.ElementTriP1())
    constraint = -divergence.assemble(velocity, pressure)
    a = sp.bmat([[vector_laplace.assemble(velocity), constraint.T], [constraint, None]])
    force = skfem.LinearForm(lambda v, at: at.x[0] * v[1]).assemble(velocity)
    fixed = np.append(velocity.get_dofs().flatten(), velocity.N)
    b = np.pad(force, (0, pressure.N))
    return skfem.condense(a.tocsr(), b, D=fixed, expand=False)
