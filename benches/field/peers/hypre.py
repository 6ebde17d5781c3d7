"""hypre, through the program that is built from hypre_peer.c, with an MPI rank on each core."""

import os
import subprocess
import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np

from ..accuracy import TOLERANCE
from ..arrays import Array
from .problem import MAX_ITERATIONS, Answer, Problem, built

# Open MPI's settings for one machine, which may be a container.
ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_oob_tcp_if_include": "lo",
}


def boomer_amg(problem: Problem, aggressive_levels: int) -> Answer | None:
    program = built("HYPRE_PEER")
    if problem.is_complex or not problem.has_full_diagonal:
        return None
    krylov = "cg" if problem.is_symmetric else "gmres"
    a = problem.a
    arrays = {"starts": a.indptr, "columns": a.indices, "values": a.data}
    return launch(program, problem, arrays, [krylov, aggressive_levels])


def pfmg(problem: Problem) -> Answer | None:
    """For a symmetric stencil of five or seven points on a whole box."""
    program = built("HYPRE_PEER")
    if problem.is_complex or not problem.may_be_definite:
        return None
    strides, n = problem.distances()[1:].tolist(), len(problem.b)
    steps = list(pairwise([*strides, n]))
    if len(strides) not in (2, 3) or strides[0] != 1 or any(b % a for a, b in steps):
        return None
    # For each point: its own weight, then those before and after it along each axis.
    weights = [problem.a.diagonal()]
    for stride in strides:
        weights.append(np.pad(problem.a.diagonal(-stride), (stride, 0)))
        weights.append(np.pad(problem.a.diagonal(stride), (0, stride)))
    sides = [longer // shorter for shorter, longer in steps]
    arrays = {"weights": np.column_stack(weights)}
    return launch(program, problem, arrays, ["pfmg", *sides])


def launch(
    program: str, problem: Problem, arrays: dict[str, Array], method: list[object]
) -> Answer:
    words = [len(problem.b), TOLERANCE, MAX_ITERATIONS, *method]
    mpirun = ["mpirun", "-n", str(os.cpu_count() or 1), os.path.abspath(program)]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file, array in {**arrays, "b": problem.b}.items():
            array.tofile(folder / file)
        command = [*mpirun, *map(str, words)]
        subprocess.run(command, cwd=folder, env=os.environ | ENVIRONMENT, check=True)
        return Answer(np.fromfile(folder / "x"), np.fromfile(folder / "seconds").item())
