"""Races `auto`, with no hints and set-up included, against each peer that applies."""

import argparse
import json
import sys
import warnings
from dataclasses import asdict
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from . import scoreboard
from .race import Outcome, Row, best_of_rounds, run_ours, run_peers
from .systems import CASES, EXTRAS, M

SYSTEMS = CASES | EXTRAS


def assembled(name: str, folder: Path) -> Path:
    """The stem of the system's files, which are made unless they are there."""
    stem = folder / name
    if not stem.with_suffix(".npy").exists():
        print(f"Assembling {name}", file=sys.stderr)
        with warnings.catch_warnings(action="ignore"):
            a, b = SYSTEMS[name]()
        folder.mkdir(parents=True, exist_ok=True)
        sp.save_npz(stem.with_suffix(".npz"), sp.csr_matrix(a), compressed=False)
        np.save(stem.with_suffix(".npy"), np.asarray(b).ravel())
    return stem


def race(stem: Path, options: argparse.Namespace) -> Row:
    ours = best_of_rounds(partial(run_ours, options.program, stem, options.limit))
    kept = stem.with_suffix(".peers.json")
    if options.reuse and kept.exists():
        peers = {
            name: Outcome(**run) for name, run in json.loads(kept.read_text()).items()
        }
    else:
        peers = run_peers(stem, options.limit, options.patient)
        kept.write_text(json.dumps({name: asdict(run) for name, run in peers.items()}))
    return Row(stem.name, len(np.load(stem.with_suffix(".npy"))), ours, peers)


def main() -> None:
    parser = argparse.ArgumentParser("benches/compare field", description=__doc__)
    add = parser.add_argument
    add(
        "systems",
        nargs="*",
        help=f"default: {', '.join(CASES)}; also {', '.join(EXTRAS)}",
    )
    add("--program", required=True, help=argparse.SUPPRESS)
    add("--folder", required=True, type=Path, help=argparse.SUPPRESS)
    add("--limit", type=float, default=40, help="seconds for each run (default: 40)")
    add("--patient", action="store_true", help="wait for peers that are already beaten")
    add("--reuse", action="store_true", help="take the peers' times from the last run")
    add("--json", action="store_true", help="print one JSON object")
    add("--chart", type=Path, metavar="FILE.svg", help="draw the leads")
    options = parser.parse_args()
    if unknown := set(options.systems) - set(SYSTEMS):
        parser.error(f"there is no system {min(unknown)}; use {', '.join(SYSTEMS)}")

    stems = [
        assembled(name, options.folder / str(M)) for name in options.systems or CASES
    ]
    table, rows = sys.stderr if options.json else sys.stdout, []
    print(scoreboard.heading(), file=table)
    for stem in stems:
        rows.append(race(stem, options))
        print(scoreboard.line(rows[-1]), file=table, flush=True)
    print(scoreboard.footing(rows), file=table)
    if options.json:
        print(json.dumps({"reused_peers": options.reuse, **scoreboard.as_json(rows)}))
    if options.chart:
        scoreboard.draw(rows, options.chart)
    if any(row.ours.note == "WRONG" for row in rows):
        sys.exit("nearcirc called a wrong answer right")


if __name__ == "__main__":
    main()
