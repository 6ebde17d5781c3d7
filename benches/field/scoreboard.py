"""The race's rows as a table, as JSON and as a chart."""

from dataclasses import asdict
from math import inf
from pathlib import Path
from statistics import geometric_mean
from typing import Any

from .peers import COLUMNS, column_of
from .race import Outcome, Row


def cell(outcome: Outcome) -> str:
    return f"{outcome.seconds:.3g}" if outcome.seconds else outcome.note


def best_in(column: str, row: Row) -> Outcome:
    """The fastest of a peer's modes. If none has an answer, the first that applies."""
    modes = [run for name, run in row.peers.items() if column_of(name) == column]
    return min(modes, key=lambda run: (run.seconds or inf, run.note == "n/a"))


def prediction(ours: Outcome) -> str:
    if ours.predicted_seconds is None:
        return "-"
    return f"{'≥' if ours.is_lower_bound else ''}{ours.predicted_seconds:.3g}"


def megabytes(outcome: Outcome) -> str:
    return f"{outcome.peak_bytes / 1e6:.0f}" if outcome.peak_bytes else "-"


def aligned(first: str, cells: list[str], last: str) -> str:
    return f"{first:28}" + "".join(f" {cell:>9}" for cell in cells) + f"  {last}"


def heading() -> str:
    names = ["nearcirc", "predicted", *COLUMNS, "lead", "our MB", "PARD. MB"]
    return aligned("seconds", names, "method; best peer")


def line(row: Row) -> str:
    ours, best = row.ours, row.best_peer
    peers = [cell(best_in(column, row)) for column in COLUMNS]
    lead = f"{row.lead:.2f}" if row.lead else "alone" if ours.seconds else "LOST"
    memory = [megabytes(ours), megabytes(best_in("PARDISO", row))]
    how = f"{ours.note if ours.seconds else '-'}; {best[1] if best else '-'}"
    return aligned(
        row.system, [cell(ours), prediction(ours), *peers, lead, *memory], how
    )


def summary(rows: list[Row]) -> dict[str, Any]:
    """The mean is over the systems that both sides solved. No answer is the worst lead."""
    leads = [(row.lead, row.system) for row in rows if row.lead]
    unsolved = [row.system for row in rows if not row.ours.seconds]
    missing = [
        c for c in COLUMNS if any(best_in(c, row).note == "missing" for row in rows)
    ]
    worst, system = (0.0, unsolved[0]) if unsolved else min(leads, default=(None, None))
    return {
        "geometric_mean": geometric_mean(lead for lead, _ in leads) if leads else None,
        "compared": len(leads),
        "worst": worst,
        "worst_system": system,
        "unsolved": unsolved,
        "missing": missing,
    }


def footing(rows: list[Row]) -> str:
    found, lines = summary(rows), []
    if mean := found["geometric_mean"]:
        lines.append(f"Geometric mean {mean:.2f}× over {found['compared']} systems.")
    if found["unsolved"]:
        lines.append(f"Worst: no answer on {', '.join(found['unsolved'])}.")
    elif found["worst"]:
        lines.append(f"Worst {found['worst']:.2f}×, on {found['worst_system']}.")
    if missing := found["missing"]:
        lines.append(f"Not installed: {', '.join(missing)}.")
    return " ".join(lines)


def as_json(rows: list[Row]) -> dict[str, Any]:
    described = [
        {
            **asdict(row),
            "lead": row.lead,
            "best_peer": row.best_peer and row.best_peer[1],
        }
        for row in rows
    ]
    return {"rows": described, **summary(rows)}


def draw(rows: list[Row], path: Path) -> None:
    import matplotlib as mpl
    from matplotlib.figure import Figure

    win, loss = "#2a7ab0", "#c8553d"
    rows = sorted(rows, key=lambda row: row.lead or (1e9 if row.ours.seconds else 0))
    leads = [1.0, *(row.lead for row in rows if row.lead)]
    figure = Figure(figsize=(8, 1.3 + 0.27 * len(rows)), layout="constrained")
    axes = figure.subplots()
    for place, row in enumerate(rows):
        lead, best = row.lead or 1.0, row.best_peer
        colour = win if row.ours.seconds and lead >= 1 else loss
        if row.lead and best:
            speed = f"{lead:.1f}×" if lead >= 1 else f"{1 / lead:.1f}× slower than"
            label = f"{speed} {column_of(best[1])}"
        else:
            label = "no peer has an answer" if row.ours.seconds else "no answer"
        axes.barh(place, lead - 1, left=1, height=0.7, color=colour)
        axes.text(1.06 * max(lead, 1), place, label, va="center", size=9, color=colour)
    axes.set_xscale("log")
    axes.set_xlim(min(leads) / 1.5, max(leads) * 4)
    axes.set_ylim(-0.7, len(rows) - 0.3)
    axes.xaxis.set_major_formatter("{x:g}×")
    axes.set_yticks(range(len(rows)), [row.system for row in rows], size=9)
    axes.axvline(1, color="black", linewidth=0.8)
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_xlabel("the best peer's time over nearcirc's, on the CPU, set-up included")
    figure.suptitle(footing(rows), size=10, wrap=True)
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "field"}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})
