/** Solves a ready-made system on each side, and compares the answers. */

/** @import { Post, Request } from "../messages.d.ts" */

import { Example } from "../../bindings.js";
import { answerOf, attempt, difference, solverFor, using } from "./shared.js";

/**
 * @param {Request<"solve">} request
 * @param {Post<"solve">} post
 */
export async function solve({ example, size, method, sides }, post) {
  post({ kind: "status", text: "Assembling the system…" });
  const answers = await using(Example.create(example, size), async (system) => {
    const found = [];
    for (const side of sides) {
      found.push(await attempt(side, post, () => solveOn(side, system, method, post)));
    }
    return found;
  });
  const [gpu, cpu] = answers;
  if (gpu && cpu) {
    post({ kind: "compared", difference: difference(gpu, cpu) });
  }
}

/**
 * @param {import("../messages.d.ts").Side} side
 * @param {Example} example
 * @param {string} method
 * @param {Post<"solve">} post
 */
async function solveOn(side, example, method, post) {
  post({ kind: "status", text: `Setting up on the ${side.toUpperCase()}…` });
  const { x, report } = await using(
    solverFor(example, { method, backend: side }, post),
    (solver) => {
      post({ kind: "status", text: `Solving on the ${side.toUpperCase()}…` });
      return answerOf(solver, example.b);
    },
  );
  post({ kind: "solved", side, report, error: difference(x, example.solution) });
  return x;
}
