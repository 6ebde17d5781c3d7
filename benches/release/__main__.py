"""Races the working tree against an earlier commit, and lists what has become slower.

The two take turns, each in a fresh process, and each time is the best of its turns.
"""

import argparse
import json
import subprocess
import sys
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from field.store import matrix_file, rhs_file

from .cases import CASES, DEFAULT_CASES, Case

# A time counts as slower once it is this many times the earlier one.
SLOWER = 1.1
# No smaller difference can be told from the noise of the clock and the scheduler.
LEAST_SECONDS = 5e-4
# A case gets so many turns, and more while it looks slower, within so many seconds.
TURNS, MOST_TURNS, SECONDS = 3, 15, 40.0


@dataclass
class Times:
    setup: float
    first: float
    further: float
    iterations: int
    way: str

    @property
    def whole(self) -> float:
        return self.setup + self.first


@dataclass
class Row:
    case: str
    earlier: Times | None
    now: Times | None

    def regressions(self) -> list[str]:
        if self.earlier is None:
            return []
        if self.now is None:
            return ["no answer"]
        pairs = {
            "set-up and first solve": (self.earlier.whole, self.now.whole),
            "further solve": (self.earlier.further, self.now.further),
        }
        return [
            f"{name} {now / earlier:.2f}×"
            for name, (earlier, now) in pairs.items()
            if now > max(SLOWER * earlier, earlier + LEAST_SECONDS)
        ]


def run(timer: str, case: Case, stem: Path) -> Times | None:
    files = [matrix_file(stem), rhs_file(stem)]
    done = subprocess.run(
        [timer, *files, case.method, case.backend],
        capture_output=True,
        text=True,
        check=False,
    )
    if done.returncode != 0:
        return None
    times = Times(**json.loads(done.stdout))
    if case.is_timed_by_step:
        times.first /= times.iterations
        times.further /= times.iterations
    return times


def best(runs: list[Times | None]) -> Times | None:
    """The run with the quickest answer, and the quickest further solve of any."""
    answered = [times for times in runs if times]
    if len(answered) < len(runs):
        return None
    quickest = min(answered, key=lambda times: times.whole)
    further = min(times.further for times in answered)
    return replace(quickest, further=further)


def race(name: str, options: argparse.Namespace) -> Row:
    case = CASES[name]
    stem = case.files(options.folder)
    earlier: list[Times | None] = []
    now: list[Times | None] = []
    while True:
        earlier.append(run(options.earlier, case, stem))
        now.append(run(options.now, case, stem))
        row = Row(name, best(earlier), best(now))
        spent = sum(times.whole + times.further for times in earlier + now if times)
        turns = MOST_TURNS if row.regressions() else TURNS
        if len(now) >= turns or spent > SECONDS or not (row.earlier and row.now):
            return row


def milliseconds(times: Times | None) -> str:
    if times is None:
        return f"{'no answer':>26}"
    return " ".join(
        f"{1e3 * t:8.1f}" for t in (times.setup, times.first, times.further)
    )


def line(row: Row) -> str:
    earlier, now = row.earlier, row.now
    ratios = " " * 13
    if earlier and now:
        ratios = (
            f"{now.whole / earlier.whole:5.2f} {now.further / earlier.further:7.2f}"
        )
    ways = [f"{times.way} {times.iterations}" for times in (earlier, now) if times]
    how = " → ".join(dict.fromkeys(ways))
    return (
        f"{row.case:28} {milliseconds(earlier)} |{milliseconds(now)} | {ratios}  {how}"
    )


def heading() -> str:
    columns = f"{'set-up':>8} {'first':>8} {'further':>8}"
    return (
        f"{'ms':28} {'the earlier commit':>26} |{'the working tree':>26} | now over then\n"
        f"{'':28} {columns} |{columns} | whole further"
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        "benches/compare release",
        usage="%(prog)s [COMMIT] [--only CASE ...] [--json]",
        description=__doc__,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("--only", nargs="+", metavar="CASE", choices=CASES, help="among %(choices)s")
    add("--json", action="store_true", help="print one JSON object")
    add("--earlier", required=True, help=argparse.SUPPRESS)
    add("--now", required=True, help=argparse.SUPPRESS)
    add("--folder", required=True, type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()

    table = sys.stderr if options.json else sys.stdout
    print(heading(), file=table)
    rows = []
    for name in options.only or DEFAULT_CASES:
        rows.append(race(name, options))
        print(line(rows[-1]), file=table, flush=True)

    slower = {row.case: row.regressions() for row in rows if row.regressions()}
    verdict = "Slower by more than a tenth:" if slower else "Nothing is a tenth slower."
    print(f"\n{verdict}", file=table)
    for name, regressions in slower.items():
        print(f"  {name}: {', '.join(regressions)}", file=table)
    if options.json:
        print(json.dumps({"rows": [asdict(row) for row in rows], "slower": slower}))
    sys.exit(1 if slower else 0)


if __name__ == "__main__":
    main()
