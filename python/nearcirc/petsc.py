"""A preconditioner for PETSc, to run on each rank's subdomain:

mpiexec -n 4 python app.py -pc_type asm -sub_pc_type python \\
    -sub_pc_python_type nearcirc.petsc.Preconditioner
"""

import functools
import math
import os
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from . import _native
from ._inputs import Array
from ._solver import Solver

# The solver's options that PETSc's database can set, and how each is read.
OPTIONS: dict[str, Callable[[str], object]] = {
    "method": str,
    "preconditioner": str,
    "backend": str,
    "precision": str,
    "right_hand_sides": int,
    "grid": str,
    "walls": str,
    "components": int,
}

# Where a launcher puts a rank's index on its machine, and the number of ranks there.
LAUNCHERS = [
    ("OMPI_COMM_WORLD_LOCAL_RANK", "OMPI_COMM_WORLD_LOCAL_SIZE"),
    ("MPI_LOCALRANKID", "MPI_LOCALNRANKS"),
    ("MV2_COMM_WORLD_LOCAL_RANK", "MV2_COMM_WORLD_LOCAL_SIZE"),
    ("PALS_LOCAL_RANKID", "PALS_LOCAL_SIZE"),
    ("SLURM_LOCALID", "SLURM_STEP_TASKS_PER_NODE"),
]

# The relative change in A·M⁻¹ at which M is made anew.
LARGEST_DRIFT = 0.1


class Preconditioner:
    """The context of a PETSc preconditioner of type `python`. PETSc calls its methods.

    Between two set-ups it is one fixed linear map, about the inverse of the rank's matrix.
    Keyword options are those of `Solver`. PETSc's database overrides them, as in
    `-sub_pc_nearcirc_backend gpu`.
    """

    def __init__(self, **options: Any) -> None:
        self._options = options
        self._solver: Solver | None = None
        self._inverse: Any = None
        self._first_response: Array = np.empty(0)
        self._builds = self._updates = 0
        self._has_failed = False

    def setFromOptions(self, pc: Any) -> None:
        # Importing this starts PETSc, which a program must be free to do in its own way first.
        from petsc4py import PETSc

        database = PETSc.Options(f"{pc.getOptionsPrefix() or ''}pc_nearcirc_")
        options = self._options | {
            name: read(database.getString(name))
            for name, read in OPTIONS.items()
            if database.hasName(name)
        }
        if options != self._options:
            self._options, self._solver = options, None

    def setUp(self, pc: Any) -> None:
        """Is called before the first solve, and after each change of the matrix."""
        self.setFromOptions(pc)
        share_the_machine()
        check_names(self._options)
        a = local_matrix(pc)
        self._has_failed = False
        try:
            self._follow(a)
        except (ValueError, MemoryError, RuntimeError) as error:
            # An exception on this rank alone would leave the others waiting.
            self._solver, self._has_failed = None, True
            print(f"nearcirc: the set-up failed: {error}", file=sys.stderr)
        reasons = pc.FailedReason
        pc.setFailedReason(reasons.SETUP_ERROR if self._has_failed else reasons.NOERROR)

    def _follow(self, a: Any) -> None:
        if self._solver is not None and a.shape == self._inverse.shape:
            self._solver.update(a)
            self._inverse = self._solver.aspreconditioner()
            self._updates += 1
            # An update may keep the old M, and the solver never sees what that costs PETSc.
            drift = np.linalg.norm(self._response(a) - self._first_response)
            if drift <= LARGEST_DRIFT * np.linalg.norm(self._first_response):
                return
        self._build(a)

    def apply(self, pc: Any, x: Any, y: Any) -> None:
        self._apply(pc, x, y, is_transposed=False)

    def applyTranspose(self, pc: Any, x: Any, y: Any) -> None:
        self._apply(pc, x, y, is_transposed=True)

    def view(self, pc: Any, viewer: Any) -> None:
        if viewer.getType() != "ascii":
            return
        lines = [f"nearcirc {_native.__version__}"]
        lines += [f"option {name}: {value}" for name, value in self._options.items()]
        if self._solver is not None:
            # Only a solve brings a report, and this one takes no steps.
            self._solver.solve(np.zeros(self._inverse.shape[0]))
            report = self._solver.report
            lines += [
                f"applies: {report.preconditioner or report.method}",
                f"runs on: {report.adapter or report.backend}, in {report.precision}",
                f"set-ups: {self._builds}, updates: {self._updates}",
            ]
        for line in lines:
            viewer.printfASCII(f"  {line}\n")

    def reset(self, pc: Any) -> None:
        self._solver = self._inverse = None
        self._has_failed = False

    def _build(self, a: Any) -> None:
        # The old set-up's memory is freed first.
        self._solver = self._inverse = None
        if a.shape[0] > 0:
            self._solver = Solver(a, **self._options)
            self._inverse = self._solver.aspreconditioner()
            self._first_response = self._response(a)
            self._builds += 1

    def _response(self, a: Any) -> Array:
        """A·M⁻¹ times a fixed load, which has both a smooth and a rough part."""
        load = np.random.default_rng(0).random(a.shape[0])
        return np.asarray(a @ (self._inverse @ load))

    def _apply(self, pc: Any, x: Any, y: Any, is_transposed: bool) -> None:
        r = x.array_r
        if r.size == 0 or not np.isfinite(r).all():
            # PETSc then stops on all ranks, where an exception would leave the others waiting.
            x.copy(y)
            return
        if self._solver is None and not self._has_failed:
            self.setUp(pc)
        if self._has_failed:
            y.set(np.inf)
            return
        y.array_w[:] = (self._inverse.T if is_transposed else self._inverse) @ r


def check_names(options: Mapping[str, Any]) -> None:
    """Raises for a word that no rank would understand, so that all raise together."""
    named = ("method", "preconditioner", "backend", "precision")
    for name in set(named) & set(options):
        _native.check_name(name, options[name])


def local_matrix(pc: Any) -> Any:
    """A copy of the matrix to precondition, as SciPy's CSR array."""
    matrix = pc.getOperators()[1]
    if matrix.getComm().getSize() > 1:
        raise ValueError(
            "nearcirc works on one rank's part of a matrix; "
            "use it with -sub_pc_type python, under -pc_type asm or bjacobi"
        )
    if matrix.getType() != "seqaij":
        matrix = matrix.copy().convert("seqaij")
    starts, columns, values = matrix.getValuesCSR()
    return sp.csr_array((values, columns, starts), shape=matrix.getSize())


@functools.cache
def share_the_machine() -> None:
    """Takes this rank's share of the cores and the memory, and its GPU, unless the user has chosen them.

    It asks no other rank, since not every rank need have a subdomain of this kind.
    """
    index, ranks = place_on_machine(os.environ)
    if ranks == 1:
        return
    _native.share_memory_among(ranks)
    if "WGPU_ADAPTER_NAME" not in os.environ:
        os.environ.setdefault("NEARCIRC_GPU_INDEX", str(index))
    if "RAYON_NUM_THREADS" not in os.environ:
        own = allowed_cores(0)
        # The launcher may use all the cores of the job, and may have bound this rank to some of them.
        of_the_job = len(own | allowed_cores(os.getppid()))
        granted = int(os.environ.get("SLURM_CPUS_ON_NODE") or of_the_job)
        share = int(min(of_the_job, granted, quota_of_cores()) // ranks)
        _native.set_threads(max(min(share, len(own)), 1))


def allowed_cores(process: int) -> set[int]:
    try:
        return set(os.sched_getaffinity(process))
    except (AttributeError, OSError):
        return set(range(os.cpu_count() or 1))


def quota_of_cores(root: Path = Path("/")) -> float:
    """The cores' worth of time that the control groups round this process allow."""
    quota = math.inf
    for line in text_of(root / "proc/self/cgroup").splitlines():
        group = Path(line.split(":", 2)[2].lstrip("/"))
        for each in (group, *group.parents):
            older = root / "sys/fs/cgroup/cpu" / each
            words = text_of(root / "sys/fs/cgroup" / each / "cpu.max").split() or [
                text_of(older / f"cpu.cfs_{name}_us") for name in ("quota", "period")
            ]
            if words[0].isdigit():
                quota = min(quota, int(words[0]) / int(words[1]))
    return quota


def text_of(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""


def place_on_machine(environment: Mapping[str, str]) -> tuple[int, int]:
    """This rank's index among the ranks on its machine, and their number."""
    for index, ranks in LAUNCHERS:
        if index in environment and ranks in environment:
            # Slurm lists all machines, as in "4(x2),3". The fullest is the safe one to go by.
            counts = [part.split("(")[0] for part in environment[ranks].split(",")]
            return int(environment[index]), max(map(int, counts))
    return 0, 1
