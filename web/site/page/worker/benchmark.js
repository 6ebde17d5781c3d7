/** Times the paper's iteration on each side, size after size. */

/** @import { Measurement, Post, Request, Side } from "../messages.d.ts" */

import { Example, PlainCopy } from "../../bindings.js";
import { count } from "../format.js";
import { answerOf, attempt, difference, solverFor, using } from "./shared.js";

/** A browser's clock is coarse, and the wait for its GPU takes milliseconds. Neither counts in a sample this long. */
const SAMPLE_SECONDS = 0.1;
const SAMPLES = 3;
/** Further samples are taken only while all so far have been this quick. */
const PATIENCE_SECONDS = 1;

/**
 * @param {Request<"benchmark">} request
 * @param {Post<"benchmark">} post
 */
export async function benchmark({ sizes, sides }, post) {
  const working = new Set(sides);
  for (const size of sizes) {
    await using(Example.create("linear-elements", size), async (example) => {
      for (const side of working) {
        post({ kind: "status", text: `${count(size)} unknowns on the ${side.toUpperCase()}…` });
        const measurement = await attempt(side, post, () => measure(side, example));
        if (measurement) {
          post({ kind: "measured", size, side, measurement });
        } else {
          working.delete(side);
        }
      }
    });
  }
}

/**
 * @param {Side} side
 * @param {Example} example
 * @returns {Promise<Measurement>}
 */
function measure(side, example) {
  return using(solverFor(example, { method: "smw", backend: side }), async (solver) => {
    const b = example.b;
    const { x, report } = await answerOf(solver, b);
    const solve = await secondsOfOne(async (times) => {
      for (let time = 0; time < times; time += 1) {
        (await solver.solve(b)).free();
      }
    });
    const step = await secondsOfOne((steps) => solver.iterate(steps));
    const { setup_seconds: setup, iterations } = report;
    const figures = { setup, solve, step, iterations, error: difference(x, example.solution) };
    if (side === "cpu") {
      return figures;
    }
    const bytes = await solver.bytesOfAStep();
    const copy = await using(PlainCopy.create(bytes), (plain) =>
      secondsOfOne((times) => plain.run(times)),
    );
    return { ...figures, stepRate: bytes / step, copyRate: bytes / copy };
  });
}

/**
 * The best of a few samples.
 *
 * @param {(times: number) => Promise<unknown>} repeat
 */
async function secondsOfOne(repeat) {
  const samples = [];
  let times = 1;
  let spent = 0;
  while (samples.length === 0 || (samples.length < SAMPLES && spent < PATIENCE_SECONDS)) {
    const started = performance.now();
    await repeat(times);
    const seconds = (performance.now() - started) / 1000;
    spent += seconds;
    if (seconds < SAMPLE_SECONDS) {
      times *= 2;
    } else {
      samples.push(seconds / times);
    }
  }
  return Math.min(...samples);
}
