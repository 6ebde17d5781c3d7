"""What the two versions are timed on."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import systems
from field import store
from field import systems as field
from field.arrays import Matrix, System


@dataclass
class Case:
    # Cases that share a system share its files.
    system: str
    assemble: Callable[[], System]
    method: str = "auto"
    backend: str = "cpu"
    # Whether the solves are divided by their iterations.
    is_timed_by_step: bool = False

    def files(self, folder: Path) -> Path:
        return store.saved(folder / self.system, self.assemble)


def with_random_load(
    matrix: Callable[..., Matrix], *sizes: int
) -> Callable[[], System]:
    def assemble() -> System:
        a = matrix(*sizes)
        return a, np.random.default_rng(1).uniform(-1, 1, a.shape[0])

    return assemble


AT_HOME = {
    "linear_elements": with_random_load(systems.linear_elements, 10**6),
    "cubic_splines": with_random_load(systems.cubic_splines, 10**6),
    "poisson_2d": with_random_load(systems.poisson, 1000, 1000),
    "poisson_3d": with_random_load(systems.poisson, 100, 100, 100),
}
smw_step = partial(
    Case,
    "linear_elements_2_20",
    with_random_load(systems.linear_elements, 2**20),
    "smw",
    is_timed_by_step=True,
)

CASES = {name: Case(name, assemble) for name, assemble in AT_HOME.items()}
CASES |= {"smw_step_cpu": smw_step("cpu"), "smw_step_gpu": smw_step("gpu")}
DEFAULT_CASES = [*CASES, *field.CASES]
CASES |= {name: Case(name, assemble) for name, assemble in store.SYSTEMS.items()}
