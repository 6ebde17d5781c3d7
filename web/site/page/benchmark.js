/** The second tab: the CPU against the GPU over a range of sizes. */

/** @import { Adapter } from "./adapter.js" */
/** @import { Measurement, Side } from "./messages.d.ts" */

import { caveats, describe, sidesOf } from "./adapter.js";
import { Chart } from "./chart.js";
import { download, table } from "./dom.js";
import { duration, powerOfTwo, rate, SIZES } from "./format.js";
import { Panel } from "./panel.js";

const USUAL_LARGEST = 2 ** 20;

/** @typedef {{ n: number } & Partial<Record<Side, Measurement>>} Row */
/** @typedef {{ name: string, side: Side, key: keyof Measurement, format: (value: number) => string }} Column */

/** @type {Record<"gpuSolve" | "cpuSolve" | "gpuStep" | "cpuStep" | "stepRate" | "copyRate", Column>} */
const COLUMNS = {
  gpuSolve: { name: "GPU solve", side: "gpu", key: "solve", format: duration },
  cpuSolve: { name: "CPU solve", side: "cpu", key: "solve", format: duration },
  gpuStep: { name: "GPU step", side: "gpu", key: "step", format: duration },
  cpuStep: { name: "CPU step", side: "cpu", key: "step", format: duration },
  stepRate: { name: "Step rate", side: "gpu", key: "stepRate", format: rate },
  copyRate: { name: "Copy rate", side: "gpu", key: "copyRate", format: rate },
};

/** @param {Promise<Adapter>} adapter */
export function startBenchmark(adapter) {
  /** @type {Row[]} */
  let rows = [];
  const panel = new Panel("benchmark", async () => run(await adapter));
  panel.offerSizes(USUAL_LARGEST);
  const times = chart(panel.part(".times"), "Time of a solve", duration);
  const rates = chart(panel.part(".rates"), "GPU memory", rate);

  function show() {
    times.show([series(rows, COLUMNS.gpuSolve, "gpu"), series(rows, COLUMNS.cpuSolve, "cpu")]);
    rates.show([series(rows, COLUMNS.stepRate, "gpu"), series(rows, COLUMNS.copyRate, "copy")]);
    panel.part(".table").replaceChildren(rows.length ? table(cells(rows)) : "");
    panel.part(".results").hidden = rows.length === 0;
  }

  /** @param {Adapter} found */
  function run(found) {
    rows = [];
    show();
    panel.part(".rates").hidden = !found;
    panel.part(".caveats").textContent = caveats(found);
    const sizes = SIZES.filter((size) => size <= Number(panel.select("size").value));
    return panel.run(
      "benchmark",
      { sizes, sides: sidesOf(found) },
      ({ size, side, measurement }) => {
        const row = rows.at(-1)?.n === size ? rows.pop() : undefined;
        rows.push({ n: size, ...row, [side]: measurement });
        show();
      },
    );
  }

  panel.button("save").addEventListener("click", async () => {
    const results = {
      adapter: await adapter,
      browser: navigator.userAgent,
      units: "seconds, and bytes a second",
      caveats: caveats(await adapter),
      rows,
    };
    const text = JSON.stringify(results, null, 2);
    download("nearcirc-benchmark.json", new Blob([text], { type: "application/json" }));
  });
  panel.button("copy").addEventListener("click", async () => {
    try {
      await navigator.clipboard.writeText(markdown(rows, await adapter));
      panel.say("Copied.");
    } catch {
      panel.complain("The browser does not let this page copy. Save the results as JSON instead.");
    }
  });
}

/**
 * @param {HTMLElement} figure
 * @param {string} title
 * @param {(value: number) => string} yLabel
 */
function chart(figure, title, yLabel) {
  const xLabel = (/** @type {number} */ exponent) => powerOfTwo(2 ** exponent);
  return new Chart(figure, {
    title,
    xTitle: "unknowns",
    xLabel,
    yLabel,
    xRange: [10, 16],
    yRange: null,
  });
}

/**
 * @param {Row[]} rows
 * @param {Column} column
 * @param {string} style
 */
function series(rows, { name, side, key }, style) {
  /** @type {[number, number][]} */
  const points = rows.map((row) => [Math.log2(row.n), row[side]?.[key] ?? Number.NaN]);
  return { name, style, points };
}

/** @param {Row[]} rows */
function cells(rows) {
  const columns = Object.values(COLUMNS).filter(({ side }) => rows.some((row) => row[side]));
  const line = (/** @type {Row} */ row) =>
    columns.map(({ side, key, format }) => {
      const value = row[side]?.[key];
      return value === undefined ? "" : format(value);
    });
  return [
    ["n", ...columns.map(({ name }) => name)],
    ...rows.map((row) => [powerOfTwo(row.n), ...line(row)]),
  ];
}

/**
 * @param {Row[]} rows
 * @param {Adapter} adapter
 */
function markdown(rows, adapter) {
  const [headings = [], ...body] = cells(rows);
  const lines = [headings, headings.map(() => "---:"), ...body].map(
    (line) => `| ${line.join(" | ")} |`,
  );
  return [describe(adapter), navigator.userAgent, "", ...lines, "", caveats(adapter), ""].join(
    "\n",
  );
}
