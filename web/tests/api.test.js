/** nearcirc.js, as a user's script calls it. */

import assert from "node:assert/strict";
import { stat } from "node:fs/promises";
import { test } from "node:test";
import { browserFor, DIST } from "./browser.js";
import { compressed, onGrid, randomNumbers, relativeError, solveDensely } from "./reference.js";

const onPage = browserFor({ hasGpu: true });

/** Runs `script` with the class Solver, in the page. */
function withSolver(page, script, argument) {
  const run = async ([source, given]) => {
    const { default: init, Solver } = await import("./nearcirc.js");
    await init();
    return new Function(`return ${source}`)()(Solver, given);
  };
  return page.evaluate(run, [String(script), argument]);
}

/** Gives the solution, or what was thrown. */
function solve(page, a, options, b) {
  const script = async (Solver, given) => {
    try {
      const solver = await Solver.create(given.a, given.options);
      const { x, report } = await solver.solve(Float64Array.from(given.b));
      await solver.free();
      return { x: Array.from(x), report };
    } catch ({ name, message, report }) {
      return { name, message, report };
    }
  };
  return withSolver(page, script, { a, options, b });
}

/** An unsymmetric band of an awkward length, as a circulant without its corners. */
function band(n) {
  const [below, own, above] = [-1, 4, -0.6];
  const circulant = Object.assign(Array(n).fill(0), { 0: own, 1: below, [n - 1]: above });
  const perturbation = { rows: [0, n - 1], columns: [n - 1, 0], values: [below, above] };
  return { a: { circulant, perturbation }, rows: onGrid(1, n, () => [0, below, own, above, 0]) };
}

function plane(weights) {
  const rows = onGrid(23, 29, weights);
  return { a: { matrix: compressed(rows) }, rows };
}

const roughness = randomNumbers(23 * 29, 2);
const rough = plane((point) => [-1, -1, 4.05 + 0.05 * roughness[point], -1, -1]);
const convected = plane((point) => [-1.2, -1.3, 4.3 + 0.2 * roughness[point], -0.7, -0.8]);
const stencil = {
  a: { stencil: [0, -1, 0, -1, 4, -1, 0, -1, 0], grid: [23, 29], mode: "constant" },
  rows: onGrid(23, 29, () => [-1, -1, 4, -1, -1]),
};
const skewed = {
  a: { stencil: [[-1.5, 4, -0.5]], grid: [23, 29] },
  rows: onGrid(23, 29, () => [0, -1.5, 4, -0.5, 0]),
};
const inBlocks = { ...band(499), a: { matrix: compressed(band(499).rows), blocks: [200, 299] } };
const CASES = [
  [band(499), { method: "smw" }],
  [band(512), { method: "esmw" }],
  [band(499), { method: "woodbury" }],
  [inBlocks, { method: "block-jacobi" }],
  [inBlocks, { method: "block-gauss-seidel" }],
  [stencil, { method: "separable" }],
  [skewed, { method: "gmres" }],
  [rough, { method: "cg", preconditioner: "scaled" }],
  [rough, { method: "cg", preconditioner: "structured-multigrid" }],
  [convected, { method: "gmres", preconditioner: "multigrid", maxIterations: 100 }],
];

for (const [{ a, rows }, options] of CASES) {
  test(
    `x is right on the GPU and on the CPU with ${Object.values(options).slice(0, 2).join(" and ")}`,
    onPage(async (page) => {
      const b = randomNumbers(rows.length, 1);
      const reference = solveDensely(rows, b);
      for (const backend of ["gpu", "cpu"]) {
        const { x, report, message } = await solve(page, a, { ...options, backend, tol: 1e-12 }, b);
        assert.equal(message, undefined);
        assert.deepEqual([report.method, report.backend], [options.method, backend]);
        assert.ok(
          relativeError(x, reference) < 1e-10,
          `${backend}: ${relativeError(x, reference)}`,
        );
      }
    }),
  );
}

test(
  "a million unknowns overflow nothing",
  onPage(async (page) => {
    const script = async (Solver, cases) => {
      const side = 1024;
      const n = side * side;
      const solution = Float64Array.from({ length: n }, (_, at) => Math.sin(at * at));
      const errors = [];
      for (const [steps, options] of cases) {
        const matrix = { starts: [0], columns: [], values: [] };
        const b = new Float64Array(n);
        for (let row = 0; row < n; row += 1) {
          for (const step of steps) {
            const isWall = Math.abs(step) === 1 && steps.length > 3 && ((row % side) + step) & side;
            const own = steps.length > 3 ? 4.1 + 0.1 * Math.cos(row * row) : 4;
            if (row + step >= 0 && row + step < n && !isWall) {
              matrix.columns.push(row + step);
              matrix.values.push(step === 0 ? own : -1);
              b[row] += matrix.values.at(-1) * solution[row + step];
            }
          }
          matrix.starts.push(matrix.values.length);
        }
        const solver = await Solver.create({ matrix }, options);
        const { x } = await solver.solve(b);
        await solver.free();
        errors.push(
          x.reduce((most, value, at) => Math.max(most, Math.abs(value - solution[at])), 0),
        );
      }
      return errors;
    };
    const [line, grid] = [
      [-1, 0, 1],
      [-1024, -1, 0, 1, 1024],
    ];
    const errors = await withSolver(page, script, [
      [line, { method: "smw", backend: "gpu" }],
      [line, {}],
      [grid, {}],
      [grid, { preconditioner: "multigrid" }],
      [grid, { preconditioner: "structured-multigrid" }],
    ]);
    assert.equal(errors.filter((error) => error < 1e-7).length, 5, String(errors));
  }),
);

test(
  "a system that is not solved is rejected with its report",
  onPage(async (page) => {
    const options = { method: "smw", backend: "gpu", max_iterations: 2 };
    const { name, report } = await solve(page, band(100).a, options, randomNumbers(100, 1));
    assert.deepEqual([name, report.status, report.iterations], ["NotSolved", "max_iterations", 2]);
  }),
);

test(
  "bad input is named, and the module goes on",
  onPage(async (page) => {
    const { a } = band(4);
    const b = [1, 2, 3, 4];
    const corner = (rows) => ({ ...a, perturbation: { rows, columns: [0], values: [1] } });
    const faults = [
      [{}, {}, b, /give A as a matrix/],
      [{ circulent: [1] }, {}, b, /`circulent` does not describe A/],
      [corner([4]), {}, b, /the index 4, but A has 4 rows/],
      [corner([-1]), {}, b, /`perturbation.rows` must be/],
      [corner([]), {}, b, /0 rows, 1 columns and 1 values/],
      [{ matrix: { starts: [0, 1], columns: [7], values: [1] } }, {}, [1], /7/],
      [{ stencil: [[1], [1, 2, 3]], grid: [2, 2] }, {}, b, /differ in length/],
      [{ stencil: [-1, 2, -1], grid: [2 ** 31] }, {}, b, /16777216/],
      [{ stencil: [[1]], grid: [2 ** 16, 2 ** 16] }, {}, b, /16777216/],
      [a, { method: "guess" }, b, /`guess` is not a method/],
      [a, { tolerance: 1 }, b, /`tolerance` is not an option/],
      [a, { backend: "gpu", precision: "f64" }, b, /f64/],
      [a, {}, [1, 2, 3], /b has 3 entries/],
      [a, {}, [1, 2, Number.NaN, 4], /NaN/],
    ];
    for (const [system, options, rhs, expected] of faults) {
      assert.match((await solve(page, system, options, rhs)).message ?? "it was solved", expected);
    }
    assert.equal((await solve(page, a, {}, b)).report.status, "converged");
  }),
);

test(
  "a system that is too large for the module is refused",
  onPage(async (page) => {
    const a = { stencil: [0, -1, 0, -1, 4, -1, 0, -1, 0], grid: [4000, 4000] };
    const { message } = await solve(page, a, { method: "sparse-lu" }, []);
    assert.match(message, /would need .* of memory/);
  }),
);

test(
  "solves that overlap take turns, and a callback can cancel one",
  onPage(async (page) => {
    const script = async (Solver, a) => {
      let cancels = false;
      const solver = await Solver.create(a, {
        method: "smw",
        backend: "gpu",
        onProgress: () => cancels,
      });
      const b = new Float64Array(100).fill(1);
      const [one, two] = await Promise.all([solver.solve(b), solver.solve(b.fill(2))]);
      cancels = true;
      const { report } = await solver.solve(b).catch((error) => error);
      return { ratio: two.x[0] / one.x[0], status: report.status };
    };
    assert.deepEqual(await withSolver(page, script, band(100).a), {
      ratio: 2,
      status: "cancelled",
    });
  }),
);

test("the WebAssembly is at most 8 MB", async () => {
  const { size } = await stat(new URL("bindings_bg.wasm", DIST));
  assert.ok(size <= 8e6, `${size} bytes`);
});
