/** The first tab: one ready-made system, on the GPU and on the CPU. */

/** @import { Adapter } from "./adapter.js" */
/** @import { Side } from "./messages.d.ts" */
/** @import { Report } from "../nearcirc.d.ts" */

import { caveats, sidesOf } from "./adapter.js";
import { table } from "./dom.js";
import { count, duration, scientific } from "./format.js";
import { Histories } from "./histories.js";
import { Panel } from "./panel.js";

/** A software adapter solves this in a few seconds. */
const USUAL_SIZE = 2 ** 18;

/** @typedef {{ side: Side, report: Report, error: number }} Run */

/** @type {[string, (run: Run) => string][]} */
const FIGURES = [
  ["", ({ side }) => side.toUpperCase()],
  ["Unknowns", ({ report }) => count(report.n)],
  ["Method", ({ report }) => report.method],
  ["Arithmetic", ({ report }) => `${report.precision} on the ${report.backend.toUpperCase()}`],
  ["Iterations", ({ report }) => count(report.iterations)],
  ["Set-up", ({ report }) => duration(report.setup_seconds)],
  ["Solve", ({ report }) => duration(report.solve_seconds)],
  ["Residual", ({ report }) => scientific(report.relative_residual)],
  ["Error of x", ({ error }) => scientific(error)],
];

/** @param {Promise<Adapter>} adapter */
export function startSolve(adapter) {
  const panel = new Panel("solve", async () => solve(panel, histories, await adapter));
  const histories = new Histories(panel.part(".chart"));
  panel.offerSizes(USUAL_SIZE);
  const example = panel.select("example");
  example.addEventListener("change", () => {
    panel.select("method").value = example.selectedOptions[0]?.dataset.method ?? "auto";
  });
}

/**
 * @param {Panel} panel
 * @param {Histories} histories
 * @param {Adapter} adapter
 */
function solve(panel, histories, adapter) {
  histories.clear();
  panel.part(".table").replaceChildren();
  panel.part(".verdict").replaceChildren();
  panel.part(".caveats").textContent = caveats(adapter);
  const request = {
    example: panel.select("example").value,
    size: Number(panel.select("size").value),
    method: panel.select("method").value,
    sides: sidesOf(adapter),
  };
  /** @type {Run[]} */
  const runs = [];
  return panel.run("solve", request, (event) => {
    if (event.kind === "progress") {
      histories.extend(event);
    } else if (event.kind === "solved") {
      runs.push(event);
      histories.set(event.side, event.report.history);
      const rows = FIGURES.map(([name, figure]) => [name, ...runs.map(figure)]);
      panel.part(".table").replaceChildren(table(rows));
    } else {
      const agreement = event.difference ? `to ${scientific(event.difference)}` : "exactly";
      panel.part(".verdict").textContent = `The two answers agree ${agreement}.`;
    }
  });
}
