"""`python -m field.peers PEER STEM`: one run of one peer on a saved system.

It prints "started" as the timed work begins, and the outcome as JSON on its last line.
"""

import json
import sys
import warnings
from pathlib import Path

from ..accuracy import is_solved
from ..store import load
from . import PEERS
from .problem import Missing, Peer, Problem


def run(peer: Peer, problem: Problem) -> dict[str, object]:
    try:
        answer = peer(problem)
    except Missing:
        return {"note": "missing"}
    if answer is None:
        return {"note": "n/a"}
    if not is_solved(problem.a, answer.x, problem.b):
        return {"note": "unsolved"}
    return {"seconds": answer.seconds, "peak_bytes": answer.peak_bytes}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps(run(PEERS[sys.argv[1]], Problem(*load(Path(sys.argv[2]))))))
