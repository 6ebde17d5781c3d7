/** What a user writes. It is only type-checked. */

import init, { type NotSolved, Solver } from "../site/nearcirc.js";

await init();
const solver = await Solver.create(
  { stencil: [-1, 4, -1], grid: [100], mode: "wrap" },
  { method: "smw", backend: "gpu", maxIterations: 50 },
);
try {
  const { x, report } = await solver.solve(new Float64Array(100));
  console.log(x.length, report.relative_residual);
} catch (error) {
  console.log((error as NotSolved).report.status);
}
// @ts-expect-error There is no such method.
await Solver.create({}, { method: "guess" });
