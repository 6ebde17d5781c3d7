/** The worker. It runs one job at a time, and posts its events and then its ending. */

/** @import { Job } from "../messages.d.ts" */

import load from "../../bindings.js";
import { benchmark } from "./benchmark.js";
import { own, save } from "./own.js";
import { messageOf } from "./shared.js";
import { solve } from "./solve.js";

const JOBS = { solve, benchmark, own, save };
const loaded = load();

/** @param {unknown} event */
function post(event) {
  postMessage(event);
}

addEventListener("message", async ({ data: { job, request } }) => {
  try {
    await loaded;
    await JOBS[/** @type {Job} */ (job)](request, post);
    post({ kind: "done" });
  } catch (error) {
    post({ kind: "failed", text: messageOf(error) });
  }
});
