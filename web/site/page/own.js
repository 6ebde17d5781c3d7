/** The third tab: a system from the visitor's files. */

/** @import { Adapter } from "./adapter.js" */
/** @import { Event, OwnFiles } from "./messages.d.ts" */

import { caveats } from "./adapter.js";
import { download, element } from "./dom.js";
import { count } from "./format.js";
import { Histories } from "./histories.js";
import { Panel } from "./panel.js";
import { drawOnGrid } from "./picture.js";

/** @typedef {Extract<Event<"own">, { kind: "found" }>} Found */

/** @param {Promise<Adapter>} adapter */
export function startOwn(adapter) {
  /** @type {(OwnFiles & { x: Float64Array }) | null} */
  let latest = null;
  const panel = new Panel("own", async () => solve(await adapter));
  const histories = new Histories(panel.part(".chart"));
  acceptDrops(panel.input("a"));
  acceptDrops(panel.input("b"));

  /** @param {Adapter} found */
  function solve(found) {
    const [a, b] = ["a", "b"].map((name) => panel.input(name).files?.[0]);
    if (!a || !b) {
      return;
    }
    const files = { a, b, order: panel.select("order").value };
    clear(panel);
    histories.clear();
    /** @type {Found | undefined} */
    let system;
    return panel.run("own", { ...files, backend: panel.select("backend").value }, (event) => {
      if (event.kind === "found") {
        system = event;
        panel.part(".found").replaceChildren(...findings(files, event));
      } else if (event.kind === "progress") {
        panel.part(".chart").hidden = false;
        histories.extend(event);
      } else {
        latest = { ...files, x: event.x };
        histories.clear();
        histories.set(event.report.backend, event.report.history);
        panel.part(".report").textContent = event.text;
        panel.part(".results").hidden = false;
        panel.part(".caveats").textContent = caveats(event.report.backend === "gpu" ? found : null);
        if (system) {
          drawOnGrid(panel.part(".picture"), event.x, system.inspection, system.isComplex);
        }
      }
    });
  }

  for (const extension of ["npy", "mtx", "csv"]) {
    const name = `x.${extension}`;
    panel.button(extension).addEventListener("click", () => {
      if (latest) {
        panel.run("save", { ...latest, name }, ({ file }) => download(name, file));
      }
    });
  }
}

/** @param {Panel} panel */
function clear(panel) {
  for (const part of [".found", ".report", ".caveats"]) {
    panel.part(part).replaceChildren();
  }
  for (const part of [".chart", ".picture", ".results"]) {
    panel.part(part).hidden = true;
  }
}

/**
 * Lets a file be dropped anywhere on the input's label.
 *
 * @param {HTMLInputElement} input
 */
function acceptDrops(input) {
  const area = input.closest("label") ?? input;
  area.addEventListener("dragover", (event) => {
    event.preventDefault();
    area.classList.add("ready");
  });
  area.addEventListener("dragleave", () => area.classList.remove("ready"));
  area.addEventListener("drop", (event) => {
    event.preventDefault();
    area.classList.remove("ready");
    if (event instanceof DragEvent && event.dataTransfer?.files.length) {
      input.files = event.dataTransfer.files;
    }
  });
}

/**
 * @param {OwnFiles} files
 * @param {Found} found
 */
function findings({ a, b }, { inspection, isComplex, rightHandSides }) {
  const { n, grid, walls, components, perturbation_rows, perturbation_nonzeros } = inspection;
  const entries = {
    A: `${a.name}: ${count(n)} ${isComplex ? "complex" : "real"} unknowns`,
    b: `${b.name}: ${rightHandSides === 1 ? "one vector" : `${count(rightHandSides)} vectors`}`,
    Grid: grid
      ? `${grid.join(" × ")}${components === 1 ? "" : `, ${components} components`}`
      : "none found",
    Walls: walls?.map((ends) => [...new Set(ends)].join(" and ")).join("; "),
    Misfit:
      perturbation_rows &&
      `${count(perturbation_nonzeros ?? 0)} entries in ${count(perturbation_rows)} rows`,
    Plan: `${inspection.method}: ${inspection.reason}`,
  };
  return Object.entries(entries).flatMap(([term, text]) =>
    text ? [element("dt", term), element("dd", text)] : [],
  );
}
