"""Electromagnetism and quantum optics."""

import numpy as np
import scipy.sparse as sp

from ..arrays import Array, Matrix, System
from .catalogue import FULL_SIDE, K, M, case
from .randomness import smooth_noise

SILICON, SILICA = 12.0, 2.1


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
def maxwell_3d() -> System:
    """discretize: curl curl E + iωσE at 100 Hz, around an ore body. A is complex symmetric."""
    import discretize

    widths = [(50.0, 6, -1.4), (50.0, K // 2 - 12), (50.0, 6, 1.4)]
    mesh = discretize.TensorMesh([widths] * 3, "CCC")
    centres = mesh.cell_centers
    sigma = np.where(centres[:, 2] > 0, 1e-6, 1e-2)
    sigma[(abs(centres - [0, 0, -250]) < [150, 150, 100]).all(axis=1)] = 1.0
    omega, mu, curl = 2 * np.pi * 100, 4e-7 * np.pi, mesh.edge_curl
    stiffness = curl.T @ mesh.get_face_inner_product(1 / mu) @ curl
    dipole = np.zeros(mesh.n_edges, complex)
    dipole[mesh.closest_points_index([[0, 0, -50]], "edges_x")] = 1j
    return stiffness + 1j * omega * mesh.get_edge_inner_product(sigma), dipole


def silicon_guide(cladding: float) -> Array:
    permittivity = np.full((M, M), cladding)
    permittivity[:, M // 2 - 6 : M // 2 + 6] = SILICON
    return permittivity


def helmholtz(permittivity: Array) -> System:
    """ceviche: light from a point in the guide, with absorbing layers all around."""
    import ceviche

    solver = ceviche.fdfd_ez(2 * np.pi * 2e14, 4e-8, permittivity, [20, 20])
    entries, indices = solver._make_A(permittivity.ravel())
    b = np.zeros((M, M), complex)
    b[40, M // 2] = 1j
    return sp.coo_matrix((entries, indices)), b.ravel()


@case
def waveguide_pml() -> System:
    return helmholtz(silicon_guide(1.0))


@case
def photonic_device() -> System:
    """The guide is broken by a square of blobs, such as inverse design produces."""
    permittivity, side = silicon_guide(SILICA), M // 5
    square = slice(M // 2 - side // 2, M // 2 - side // 2 + side)
    is_solid = smooth_noise((side, side), 3) > 0
    permittivity[square, square] = np.where(is_solid, SILICON, SILICA)
    return helmholtz(permittivity)


def annihilator(levels: int) -> Matrix:
    return sp.diags(np.sqrt(np.arange(1.0, levels)), 1, format="csr")


def lindbladian(hamiltonian: Matrix, jumps: list[tuple[float, Matrix]]) -> Matrix:
    """For real operators, each jump with its rate. It acts on a density matrix's columns."""
    identity = sp.identity(hamiltonian.shape[0])
    total = 1j * (sp.kron(hamiltonian.T, identity) - sp.kron(identity, hamiltonian))
    for rate, jump in jumps:
        decay = sp.kronsum(jump.T @ jump, jump.T @ jump)
        total = total + rate * (sp.kron(jump, jump) - decay / 2)
    total = sp.csr_matrix(total)
    total.eliminate_zeros()
    return total


@case
def optomechanical_steady_state() -> System:
    """Light in a cavity pushes on a mirror. A long first row sets the state's trace to one."""
    photons, phonons = 4, round(40 * (M / FULL_SIDE) ** 0.5)
    light = sp.kron(annihilator(photons), sp.identity(phonons))
    mirror = sp.kron(sp.identity(photons), annihilator(phonons))
    intensity = light.T @ light
    coupling, drive = 0.3 * (mirror + mirror.T) @ intensity, 0.2 * (light + light.T)
    hamiltonian = coupling + 0.4 * intensity + mirror.T @ mirror + drive
    a = lindbladian(hamiltonian, [(0.25, light), (4e-3, mirror), (2e-3, mirror.T)])
    b = np.zeros(a.shape[0], complex)
    b[0] = abs(a.data).mean()
    trace = sp.identity(photons * phonons).reshape(1, -1)
    return a + sp.csr_matrix(b).T @ trace, b
