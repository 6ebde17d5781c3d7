"""Races `auto`, with no hints and set-up included, against each peer that applies."""

import argparse
import json
import shutil
import sys
from dataclasses import asdict
from pathlib import Path

import numpy as np

from . import scoreboard
from .race import Outcome, Row, run_ours, run_peers
from .store import SYSTEMS, assembled, rhs_file
from .systems import CASES, EXTRAS, FULL_SIDE, M


def race(stem: Path, options: argparse.Namespace) -> Row:
    ours = run_ours(options.program, stem, options.limit)
    kept = stem.with_suffix(".peers.json")
    if options.reuse and kept.exists():
        peers = {
            name: Outcome(**run) for name, run in json.loads(kept.read_text()).items()
        }
    else:
        peers = run_peers(stem, options.limit, options.patient)
        kept.write_text(json.dumps({name: asdict(run) for name, run in peers.items()}))
    return Row(stem.name, len(np.load(rhs_file(stem))), ours, peers)


def main() -> None:
    parser = argparse.ArgumentParser(
        "benches/compare field",
        usage="%(prog)s [options] [systems ...]",
        description=__doc__,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add(
        "systems",
        nargs="*",
        help=f"default: {', '.join(CASES)}; also {', '.join(EXTRAS)}",
    )
    add(
        "--program",
        required=True,
        help="a nearcirc to run (default: one built from this source)",
    )
    add(
        "--folder",
        required=True,
        type=Path,
        help="where systems are kept (default: target/field)",
    )
    add("--assemble", action="store_true", help="only put the systems in the folder")
    add("--limit", type=float, default=40, help="seconds for each run (default: 40)")
    add("--patient", action="store_true", help="wait for peers that are already beaten")
    add("--reuse", action="store_true", help="take the peers' times from the last run")
    add("--json", action="store_true", help="print one JSON object")
    add("--chart", type=Path, metavar="FILE.svg", help="draw the leads")
    options = parser.parse_args()
    if unknown := set(options.systems) - set(SYSTEMS):
        parser.error(f"there is no system {min(unknown)}; use {', '.join(SYSTEMS)}")
    if not options.assemble and not shutil.which(options.program):
        parser.error(f"there is no program {options.program}")

    folder = options.folder if M == FULL_SIDE else options.folder / str(M)
    stems = [assembled(name, folder) for name in options.systems or CASES]
    if options.assemble:
        return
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
