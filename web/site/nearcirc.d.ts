/** Loads the WebAssembly. Await it once before anything else. By default it is fetched from beside this module. */
export default function init(module?: URL | string | BufferSource): Promise<void>;

/** Compressed rows: row i has the entries from `starts[i]` up to `starts[i + 1]`. Indices count from 0. */
export interface Matrix {
  starts: Uint32Array;
  columns: Uint32Array;
  values: Float64Array;
}

/** One row, one column and one value for each entry. Repeated entries add up. */
export interface Triplets {
  rows: Uint32Array;
  columns: Uint32Array;
  values: Float64Array;
}

/** Weights with odd sides, centred on the point: nested arrays, or a flat one whose sides are all equal. */
export type Stencil = Float64Array | readonly number[] | readonly Stencil[];

/** What a stencil finds beyond the ends of an axis, in the words of `scipy.ndimage`. */
export type Mode = "constant" | "wrap" | "reflect" | "mirror" | "nearest";

/** A is a `matrix`, a `circulant` or a `stencil`. Beside a matrix, either of the others is its M. */
export interface Description {
  matrix?: Matrix;
  /** The first column of M. With `grid`, its kernel on that grid. */
  circulant?: Float64Array;
  stencil?: Stencil;
  /** The points along each axis. The last axis is the fastest. */
  grid?: readonly number[] | Uint32Array;
  /** For each axis, or once for all. The default is "constant", which is zero. */
  mode?: Mode | readonly Mode[];
  /** N, in A = M − N. */
  perturbation?: Triplets;
  /** The sizes of a `matrix`'s diagonal blocks, or one size for all, for the block methods. */
  blocks?: readonly number[] | Uint32Array;
}

export type Method =
  | "auto"
  | "smw"
  | "esmw"
  | "block-jacobi"
  | "block-gauss-seidel"
  | "woodbury"
  | "separable"
  | "cg"
  | "gmres"
  | "banded-lu"
  | "sparse-lu"
  | "dense-lu"
  | "toeplitz-lu";

/** The command line's options. A name of several words may also be written as `max_iterations` or `max-iterations`. */
export interface Options {
  method?: Method;
  /** "auto" takes a hardware GPU where that measures faster. "gpu" takes any adapter. */
  backend?: "auto" | "gpu" | "cpu";
  /** A browser's GPU has only f32. Answers are f64 all the same. */
  precision?: "auto" | "f32" | "f64";
  preconditioner?:
    | "auto"
    | "plain"
    | "scaled"
    | "separable"
    | "structured-multigrid"
    | "multigrid"
    | "schur"
    | "identity";
  stop?: "residual" | "residual-only" | "step";
  /** The default is 1e-10. */
  tol?: number;
  /** The default is 10,000. */
  maxIterations?: number;
  /** For "esmw". */
  omega?: number | "auto";
  /** For "gmres". */
  restart?: number;
  leastSquares?: boolean;
  /** How many are to come, which can make a more expensive set-up pay. */
  rightHandSides?: number;
  /** Is called after each iteration. If it returns true or throws, the solve ends as "cancelled". */
  onProgress?: (iterations: number, residual: number) => unknown;
}

export type Status =
  | "converged"
  | "rounding_limit"
  | "least_squares"
  | "max_iterations"
  | "diverged"
  | "stalled"
  | "singular"
  | "cancelled";

export interface Attempt {
  method: Method;
  preconditioner: string | null;
  backend: "gpu" | "cpu";
  precision: "f32" | "f64";
  status: Status;
  iterations: number;
  seconds: number;
}

/** It has the keys of `nearcirc solve --json`. */
export interface Report extends Omit<Attempt, "seconds"> {
  adapter: string | null;
  n: number;
  /** Its real and its imaginary part. */
  omega: [number, number] | null;
  relative_residual: number | null;
  backward_error: number | null;
  /** Of x, relative to its largest entry. */
  error_estimate: number | null;
  /** Whether x may be less accurate than was promised, although its residual is small. */
  is_doubtful: boolean;
  out_of_range: number;
  setup_seconds: number;
  solve_seconds: number;
  gpu: {
    dispatches: number;
    submissions: number;
    bytes_uploaded: number;
    bytes_downloaded: number;
    waits: number;
  } | null;
  reason: string;
  attempts: Attempt[];
  order: null;
  history: number[];
}

export interface Solution {
  x: Float64Array;
  report: Report;
}

/** What a system that was not solved is rejected with. */
export interface NotSolved extends Error {
  name: "NotSolved";
  report: Report;
}

/** Plans once for A, and then solves for any b. Work for the CPU blocks the thread, so a page should use a worker. */
export class Solver {
  private constructor();

  static create(a: Description, options?: Options): Promise<Solver>;

  /** Several right-hand sides may lie one after another in `b`. Calls that overlap take turns. */
  solve(b: Float64Array): Promise<Solution>;

  /** Gives back its memory, once the solves that were begun have ended. */
  free(): Promise<void>;
}
