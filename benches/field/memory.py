"""Peak resident memory, of a call or of a command.

`python -m field.memory COMMAND...` runs it, then prints its peak bytes on standard error.
A child's peak starts at its parent's, so the parent must be as small as this program.
"""

import resource
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

Result = TypeVar("Result")


def own_peak() -> int:
    status = Path("/proc/self/status").read_text()
    return 1024 * int(status.partition("VmHWM:")[2].split()[0])


def with_growth(work: Callable[[], Result]) -> tuple[Result, int | None]:
    """The result, and the most bytes that the work added to this process, if Linux tells."""
    try:
        # This sets the process's peak back to what it holds now.
        Path("/proc/self/clear_refs").write_text("5")
    except OSError:
        return work(), None
    before = own_peak()
    return work(), own_peak() - before


if __name__ == "__main__":
    subprocess.run(sys.argv[1:], stderr=subprocess.DEVNULL, check=False)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    print(peak if sys.platform == "darwin" else 1024 * peak, file=sys.stderr)
