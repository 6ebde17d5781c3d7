/** The JavaScript API. `nearcirc.d.ts` documents it. */

/** @import { Description, Options, Solution, Stencil } from "./nearcirc.d.ts" */

import load, { Solver as CoreSolver, Parts } from "./bindings.js";

const LARGEST_INDEX = 2 ** 32 - 1;
const KEYS = ["matrix", "circulant", "stencil", "grid", "mode", "perturbation", "blocks"];

let isLoaded = false;

/** @param {URL | string | BufferSource} [module] */
export default async function init(module) {
  await load(module === undefined ? undefined : { module_or_path: module });
  isLoaded = true;
}

export class Solver {
  /** @type {CoreSolver | null} */
  #core;
  /** @type {Promise<unknown>} */
  #latest = Promise.resolve();

  /** @param {CoreSolver} core */
  constructor(core) {
    this.#core = core;
  }

  /**
   * @param {Description} a
   * @param {Options} options
   */
  static async create(a, { onProgress, ...options } = {}) {
    if (!isLoaded) {
      throw new Error("the module is not loaded; call `await init()` first");
    }
    const words = Object.entries(options)
      .filter(([, value]) => value !== undefined)
      .flatMap(([name, value]) => [name.replace(/[A-Z]/g, "-$&").toLowerCase(), String(value)]);
    const system = await assemble(a);
    try {
      return new Solver(await CoreSolver.create(system, words, onProgress));
    } finally {
      system.free();
    }
  }

  /**
   * @param {Float64Array} b
   * @returns {Promise<Solution>}
   */
  async solve(b) {
    // The caller may change b while this waits for its turn.
    const copy = values("b", b).slice();
    return this.#inTurn(async () => {
      if (!this.#core) {
        throw new Error("this solver has been freed; create another");
      }
      const answer = await this.#core.solve(copy);
      const solution = { x: answer.x, report: JSON.parse(answer.report) };
      if (answer.warning) {
        console.warn(`nearcirc: ${answer.warning}`);
      }
      answer.free();
      return solution;
    });
  }

  free() {
    return this.#inTurn(async () => {
      this.#core?.free();
      this.#core = null;
    });
  }

  /**
   * @template Result
   * @param {() => Promise<Result>} work
   */
  #inTurn(work) {
    const result = this.#latest.then(work, work);
    this.#latest = result;
    return result;
  }
}

/** @param {Description} a */
async function assemble(a) {
  const unknown = Object.keys(a ?? {}).find((key) => !KEYS.includes(key));
  if (unknown) {
    throw new TypeError(`\`${unknown}\` does not describe A; use ${KEYS.join(", ")}`);
  }
  const { matrix, circulant, stencil, perturbation, grid = [], mode = [], blocks = [] } = a ?? {};
  const parts = new Parts(
    indices("grid", grid),
    [mode].flat().map(String),
    indices("blocks", blocks),
  );
  try {
    if (matrix) {
      parts.matrix(indices("matrix.starts", matrix.starts), ...entries("matrix", matrix));
    }
    if (circulant) {
      parts.circulant(values("circulant", circulant));
    }
    if (stencil) {
      const weights = values("stencil", flattened(stencil));
      parts.stencil(Uint32Array.from(sidesOf(stencil, grid.length)), weights);
    }
    if (perturbation) {
      const rows = indices("perturbation.rows", perturbation.rows);
      parts.perturbation(rows, ...entries("perturbation", perturbation));
    }
    return await parts.assemble();
  } finally {
    parts.free();
  }
}

/**
 * @param {string} name
 * @param {{ columns: Uint32Array, values: Float64Array }} matrix
 * @returns {[Uint32Array, Float64Array]}
 */
function entries(name, matrix) {
  return [indices(`${name}.columns`, matrix.columns), values(`${name}.values`, matrix.values)];
}

/**
 * @param {unknown} list
 * @returns {list is ArrayLike<unknown>}
 */
function isList(list) {
  return Array.isArray(list) || (ArrayBuffer.isView(list) && "length" in list);
}

/**
 * @param {string} name
 * @param {unknown} list
 */
function values(name, list) {
  if (list instanceof Float64Array) {
    return list;
  }
  if (!isList(list) || Array.from(list).some((value) => typeof value !== "number")) {
    throw new TypeError(`\`${name}\` must be a Float64Array, or another list of numbers`);
  }
  return Float64Array.from(list, Number);
}

/**
 * A plain conversion would turn −1 or 1.5 into some other index.
 *
 * @param {string} name
 * @param {unknown} list
 */
function indices(name, list) {
  if (list instanceof Uint32Array) {
    return list;
  }
  /** @param {unknown} index */
  const isIndex = (index) =>
    typeof index === "number" && Number.isInteger(index) && index >= 0 && index <= LARGEST_INDEX;
  if (!isList(list) || !Array.from(list).every(isIndex)) {
    throw new TypeError(
      `\`${name}\` must be a Uint32Array, or another list of whole numbers from 0`,
    );
  }
  return Uint32Array.from(list, Number);
}

/**
 * @param {unknown} stencil
 * @returns {unknown[]}
 */
function flattened(stencil) {
  return isList(stencil) ? Array.from(stencil).flatMap(flattened) : [stencil];
}

/**
 * @param {Stencil} stencil
 * @param {number} axes
 */
function sidesOf(stencil, axes) {
  const sides = nesting(stencil);
  if (sides.length !== 1 || axes < 2) {
    return sides;
  }
  const side = Math.round(stencil.length ** (1 / axes));
  if (side ** axes !== stencil.length) {
    throw new TypeError(
      `${stencil.length} weights are no stencil with ${axes} equal sides; give it as nested arrays`,
    );
  }
  return Array(axes).fill(side);
}

/**
 * @param {unknown} list
 * @returns {number[]}
 */
function nesting(list) {
  if (!isList(list)) {
    return [];
  }
  const [first = [], ...others] = Array.from(list, nesting);
  if (others.some((sides) => String(sides) !== String(first))) {
    throw new TypeError("the rows of `stencil` differ in length; fill them with zeros");
  }
  return [list.length, ...first];
}
