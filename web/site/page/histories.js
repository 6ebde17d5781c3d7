/** The chart of residuals, which grows while the solves run. */

/** @import { Progress, Side } from "./messages.d.ts" */

import { Chart } from "./chart.js";
import { count, superscript } from "./format.js";

/** A residual of zero is drawn here. */
const ROUNDING = 1e-17;

export class Histories {
  #chart;
  /** @type {Map<Side, number[]>} */
  #residuals = new Map();

  /** @param {HTMLElement} figure */
  constructor(figure) {
    this.#chart = new Chart(figure, {
      title: "Relative residual",
      xTitle: "iteration",
      xLabel: count,
      yLabel: (y) => `10${superscript(Math.round(Math.log10(y)))}`,
      xRange: [0, 5],
      yRange: [1e-10, 1],
    });
  }

  clear() {
    this.#residuals.clear();
    this.#chart.show([]);
  }

  /**
   * The count starts again when the solver changes its method.
   *
   * @param {Progress} progress
   */
  extend({ side, iterations, residual }) {
    const before = this.#residuals.get(side) ?? [];
    this.set(side, [...before.slice(0, iterations - 1), residual]);
  }

  /**
   * @param {Side} side
   * @param {number[]} residuals
   */
  set(side, residuals) {
    this.#residuals.set(side, residuals);
    const series = [...this.#residuals].map(([each, history]) => ({
      name: each.toUpperCase(),
      style: each,
      points: [1, ...history].map(
        (residual, step) => /** @type {[number, number]} */ ([step, Math.max(residual, ROUNDING)]),
      ),
    }));
    this.#chart.show(series);
  }
}
