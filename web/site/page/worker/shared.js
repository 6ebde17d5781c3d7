/** What the worker's jobs have in common. */

/** @import { System } from "../../bindings.js" */
/** @import { Report } from "../../nearcirc.d.ts" */
/** @import { Mishap, Progress, Side } from "../messages.d.ts" */

import { Solver } from "../../bindings.js";

/** @param {unknown} error */
export function messageOf(error) {
  return error instanceof Error ? error.message : String(error);
}

/**
 * Frees what the module holds for a `resource` once the `work` has ended.
 *
 * @template {{ free(): void }} Resource
 * @template Result
 * @param {Resource | Promise<Resource>} resource
 * @param {(held: Resource) => Promise<Result> | Result} work
 */
export async function using(resource, work) {
  const held = await resource;
  try {
    return await work(held);
  } finally {
    held.free();
  }
}

/**
 * @param {{ system(): System }} source
 * @param {Record<string, string>} options
 * @param {(progress: Progress) => void} [post]
 */
export function solverFor(source, options, post) {
  const side = options.backend === "gpu" ? "gpu" : "cpu";
  /** @type {(iterations: number, residual: number) => void} */
  const tell = (iterations, residual) => post?.({ kind: "progress", side, iterations, residual });
  return using(source.system(), (system) =>
    Solver.create(system, Object.entries(options).flat(), post && tell),
  );
}

/**
 * @param {Solver} solver
 * @param {Float64Array} b
 */
export function answerOf(solver, b) {
  return using(solver.solve(b), ({ x, report, text, warning }) => ({
    x,
    report: /** @type {Report} */ (JSON.parse(report)),
    text,
    warning,
  }));
}

/**
 * Runs the `work` of one side. If that fails, the other side may still succeed, unless the module itself has stopped.
 *
 * @template Result
 * @param {Side} side
 * @param {(mishap: Mishap) => void} post
 * @param {() => Promise<Result>} work
 */
export async function attempt(side, post, work) {
  try {
    return await work();
  } catch (error) {
    if (error instanceof Error && error.name === "ModuleStopped") {
      throw error;
    }
    post({ kind: "mishap", text: `On the ${side.toUpperCase()}: ${messageOf(error)}` });
    return null;
  }
}

/**
 * The largest difference, over the largest entry of the `reference`.
 *
 * @param {Float64Array} x
 * @param {Float64Array} reference
 */
export function difference(x, reference) {
  const gap = x.reduce(
    (most, value, at) => Math.max(most, Math.abs(value - (reference[at] ?? 0))),
    0,
  );
  return gap && gap / reference.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
}
