/** Solves the system in the visitor's files, and writes x as a file. */

/** @import { OwnFiles, Post, Request } from "../messages.d.ts" */

import { Files } from "../../bindings.js";
import { answerOf, solverFor, using } from "./shared.js";

/** @param {OwnFiles} files */
async function read({ a, b, order }) {
  const bytes = async (/** @type {File} */ file) => new Uint8Array(await file.arrayBuffer());
  return Files.read(a.name, await bytes(a), b.name, await bytes(b), order || undefined);
}

/**
 * @param {Request<"own">} request
 * @param {Post<"own">} post
 */
export async function own(request, post) {
  post({ kind: "status", text: "Reading the files…" });
  await using(read(request), async (files) => {
    post({ kind: "status", text: "Looking at A…" });
    const rightHandSides = files.rightHandSides();
    const inspection = JSON.parse(await files.inspect());
    post({ kind: "found", inspection, isComplex: files.isComplex(), rightHandSides });

    post({ kind: "status", text: "Solving…" });
    const options = { backend: request.backend, "right-hand-sides": String(rightHandSides) };
    const { warning, ...answer } = await using(solverFor(files, options, post), (solver) =>
      answerOf(solver, files.b),
    );
    post({ kind: "solved", ...answer });
    if (warning) {
      post({ kind: "mishap", text: `Warning: ${warning}` });
    }
  });
}

/**
 * The files are read again, since the worker that solved may have been stopped since.
 *
 * @param {Request<"save">} request
 * @param {Post<"save">} post
 */
export async function save(request, post) {
  const bytes = await using(read(request), (files) => files.encode(request.name, request.x));
  post({ kind: "encoded", file: new Blob([/** @type {Uint8Array<ArrayBuffer>} */ (bytes)]) });
}
