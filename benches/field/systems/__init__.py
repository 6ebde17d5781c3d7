"""The benchmark's systems, a file to a topic. Each is a function that returns (A, b).

Many are assembled by other people's tools. A tool is imported where it is used, so that
one system needs only its own.
"""

# Importing a topic enters its systems in the catalogue.
from . import (  # noqa: F401
    diffusion,
    finite_differences,
    finite_elements,
    finite_volumes,
    flow,
    graphs,
    physics,
    signals,
)
from .catalogue import CASES, EXTRAS, FULL_SIDE, M

__all__ = ["CASES", "EXTRAS", "FULL_SIDE", "M"]
