"""The preconditioner for PETSc, on one rank. `.ci/petsc` runs this, and the example on two."""

import os

import nearcirc.petsc
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

rng = np.random.default_rng(2)


@pytest.fixture
def petsc():
    module = pytest.importorskip("petsc4py.PETSc")
    yield module
    for name in module.Options().getAll():
        module.Options().delValue(name)


def diffusion(side, spread=0.0):
    """The logarithms of its coefficients are random, with this spread."""
    step = sp.diags([1.0, -1.0], [0, -1], shape=(side + 1, side))
    gradient = sp.vstack([sp.kron(step, sp.eye(side)), sp.kron(sp.eye(side), step)])
    weights = np.exp(spread * rng.standard_normal(gradient.shape[0]))
    return sp.csr_array(gradient.T @ sp.diags(weights) @ gradient)


def krylov(petsc, a, **options):
    ksp = petsc.KSP().create()
    ksp.setOperators(petsc.Mat().createAIJ(a.shape, csr=(a.indptr, a.indices, a.data)))
    defaults = {
        "ksp_type": "cg",
        "ksp_rtol": 1e-10,
        "pc_type": "bjacobi",
        "sub_pc_type": "python",
        "sub_pc_python_type": "nearcirc.petsc.Preconditioner",
    }
    for name, value in (defaults | options).items():
        petsc.Options()[name] = value
    ksp.setFromOptions()
    ksp.setUp()
    return ksp


def applied(petsc, function, values):
    given = petsc.Vec().createWithArray(values)
    result = given.duplicate()
    function(given, result)
    return result.array.copy()


def steps_to_solve(petsc, ksp, a):
    x = rng.random(a.shape[0])
    assert_allclose(applied(petsc, ksp.solve, a @ x), x, atol=1e-6)
    return ksp.getIterationNumber()


def view(petsc, ksp, folder):
    viewer = petsc.Viewer().createASCII(str(folder / "view.txt"))
    ksp.view(viewer)
    viewer.destroy()
    return (folder / "view.txt").read_text()


MULTIGRID = {
    "sub_pc_nearcirc_method": "cg",
    "sub_pc_nearcirc_preconditioner": "multigrid",
}


@pytest.mark.parametrize("options", [{}, MULTIGRID])
def test_it_is_one_symmetric_linear_map(petsc, options):
    a = diffusion(150, spread=1)
    ksp = krylov(petsc, a, **options)
    u, v = rng.standard_normal((2, a.shape[0]))
    mu, mv = (applied(petsc, ksp.getPC().apply, r) for r in (u, v))
    assert steps_to_solve(petsc, ksp, a) < 40
    assert_allclose(
        applied(petsc, ksp.getPC().apply, u + 3 * v), mu + 3 * mv, atol=1e-8
    )
    assert_allclose(v @ mu, u @ mv)


def test_the_transpose(petsc):
    a = diffusion(30, spread=1)
    a = sp.csr_array(a + sp.tril(a))
    ksp = krylov(petsc, a, ksp_type="gmres")
    pc, (u, v) = ksp.getPC(), rng.random((2, 900))
    assert_allclose(
        v @ applied(petsc, pc.apply, u), u @ applied(petsc, pc.applyTranspose, v)
    )
    assert_allclose(applied(petsc, ksp.solveTranspose, a.T @ u), u, atol=1e-6)


def test_the_view_shows_what_the_options_chose(petsc, tmp_path):
    a = diffusion(100)
    ksp = krylov(petsc, a, **MULTIGRID)
    assert steps_to_solve(petsc, ksp, a) > 2
    assert "applies: multigrid" in view(petsc, ksp, tmp_path)


@pytest.mark.parametrize("options", [{}, MULTIGRID])
@pytest.mark.parametrize("shift", [1e-6, 10])
def test_it_follows_a_changed_matrix(petsc, options, shift, tmp_path):
    a = diffusion(150, spread=1)
    ksp = krylov(petsc, a, **options)
    before = steps_to_solve(petsc, ksp, a)
    ksp.getOperators()[0].shift(shift)
    assert steps_to_solve(petsc, ksp, a + shift * sp.eye(150**2)) <= before + 3
    expected = "set-ups: 1, updates: 1" if shift < 1 else "updates: 1"
    assert expected in view(petsc, ksp, tmp_path)


def test_a_matrix_that_stores_one_triangle(petsc):
    a = diffusion(10)
    ksp = krylov(petsc, a)
    matrix = ksp.getOperators()[0].copy()
    matrix.setOption(petsc.Mat.Option.SYMMETRIC, True)
    ksp.reset()
    ksp.setOperators(matrix.convert("seqsbaij"))
    assert steps_to_solve(petsc, ksp, a) <= 2


def test_a_residual_that_is_not_finite_is_left_to_petsc(petsc):
    ksp = krylov(petsc, diffusion(10))
    assert np.isnan(applied(petsc, ksp.getPC().apply, np.full(100, np.nan))).all()


def test_a_failed_set_up_is_told_to_petsc_and_a_sound_matrix_mends_it(petsc):
    a = diffusion(10)
    ksp = krylov(petsc, a)
    matrix = ksp.getOperators()[0]
    for entry, is_solved in (np.nan, False), (4, True):
        matrix[5, 5] = entry
        matrix.assemble()
        applied(petsc, ksp.solve, np.ones(100))
        assert ksp.is_converged == is_solved
        # PETSc's own preconditioner remembers that a block has failed.
        ksp.getPC().setFailedReason(petsc.PC.FailedReason.NOERROR)


def test_an_unknown_word_raises(petsc):
    a = diffusion(10)
    with pytest.raises(petsc.Error) as raised:
        steps_to_solve(petsc, krylov(petsc, a, sub_pc_nearcirc_method="bisection"), a)
    assert "`bisection` is not a method" in str(raised.value.__cause__)


OPEN_MPI = {"OMPI_COMM_WORLD_LOCAL_RANK": "3", "OMPI_COMM_WORLD_LOCAL_SIZE": "4"}
SLURM = {"SLURM_LOCALID": "1", "SLURM_STEP_TASKS_PER_NODE": "4(x2),3"}


@pytest.mark.parametrize(
    ("environment", "allowed_cores", "threads", "gpu"),
    [
        ({}, 16, [], None),
        (OPEN_MPI, 16, [4], "3"),
        (OPEN_MPI, (2, 16), [2], "3"),
        (OPEN_MPI, 8, [2], "3"),
        ({"MPI_LOCALRANKID": "0", "MPI_LOCALNRANKS": "32"}, 16, [1], "0"),
        (SLURM | {"SLURM_CPUS_ON_NODE": "8"}, 8, [2], "1"),
        (OPEN_MPI | {"RAYON_NUM_THREADS": "7", "NEARCIRC_GPU_INDEX": "0"}, 16, [], "0"),
        (OPEN_MPI | {"WGPU_ADAPTER_NAME": "any"}, 16, [4], None),
    ],
)
def test_ranks_share_a_machine(monkeypatch, environment, allowed_cores, threads, gpu):
    environment, chosen = dict(environment), []
    monkeypatch.setattr(os, "environ", environment)
    monkeypatch.setattr(os, "cpu_count", lambda: 16)
    own, of_the_launcher = np.broadcast_to(allowed_cores, 2)
    monkeypatch.setattr(
        os,
        "sched_getaffinity",
        lambda pid: range(of_the_launcher if pid else own),
        raising=False,
    )
    monkeypatch.setattr(nearcirc.petsc, "quota_of_cores", lambda: 100)
    monkeypatch.setattr(nearcirc._native, "share_memory_among", lambda _: None)
    monkeypatch.setattr(nearcirc._native, "set_threads", chosen.append)
    nearcirc.petsc.share_the_machine.__wrapped__()
    assert (chosen, environment.get("NEARCIRC_GPU_INDEX")) == (threads, gpu)


def test_the_tightest_quota_counts(tmp_path):
    for name, text in {
        "proc/self/cgroup": "0::/job/step",
        "sys/fs/cgroup/job/cpu.max": "250000 100000",
        "sys/fs/cgroup/job/step/cpu.max": "max 100000",
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert nearcirc.petsc.quota_of_cores(tmp_path) == 2.5
