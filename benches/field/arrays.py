"""Names for the tools' arrays and matrices, which carry no type information."""

from typing import Any

Array = Any
Matrix = Any
# A pair (A, b).
System = Any
