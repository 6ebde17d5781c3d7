"""The race's rows as a table, as JSON and as a chart."""

from dataclasses import asdict
from pathlib import Path
from statistics import geometric_mean
from typing import Any

from .peers import PEERS
from .race import Outcome, Row


def cell(outcome: Outcome) -> str:
    return f"{outcome.seconds:.3g}" if outcome.seconds else outcome.note


def heading() -> str:
    names = "".join(f"{name:>10}" for name in ["nearcirc", *PEERS, "lead"])
    return f"{'seconds':24}{names}"


def line(row: Row) -> str:
    cells = [cell(outcome) for outcome in [row.ours, *row.peers.values()]]
    lead = f"{row.lead:.2f}" if row.lead else "alone" if row.ours.seconds else "LOST"
    how = row.ours.note if row.ours.seconds else ""
    return f"{row.system:24}" + "".join(f"{c:>10}" for c in [*cells, lead]) + f"  {how}"


def summary(rows: list[Row]) -> dict[str, Any]:
    """The mean is over the systems that both sides solved. No answer is the worst lead."""
    leads = [(row.lead, row.system) for row in rows if row.lead]
    unsolved = [row.system for row in rows if not row.ours.seconds]
    worst, system = (0.0, unsolved[0]) if unsolved else min(leads, default=(None, None))
    return {
        "geometric_mean": geometric_mean(lead for lead, _ in leads) if leads else None,
        "compared": len(leads),
        "worst": worst,
        "worst_system": system,
        "unsolved": unsolved,
    }


def footing(rows: list[Row]) -> str:
    found, lines = summary(rows), []
    if mean := found["geometric_mean"]:
        lines.append(f"Geometric mean {mean:.2f}× over {found['compared']} systems.")
    if found["unsolved"]:
        lines.append(f"Worst: no answer on {', '.join(found['unsolved'])}.")
    elif found["worst"]:
        lines.append(f"Worst {found['worst']:.2f}×, on {found['worst_system']}.")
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
            label = f"{speed} {best[1]}"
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
