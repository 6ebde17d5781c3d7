/** What passes between the page and its worker. Each job takes a request, and posts events until it ends. */

import type { Report } from "../nearcirc.d.ts";

export type Side = "gpu" | "cpu";

export interface Progress {
  kind: "progress";
  side: Side;
  iterations: number;
  residual: number;
}

export interface Status {
  kind: "status";
  text: string;
}

/** The job goes on after it. */
export interface Mishap {
  kind: "mishap";
  text: string;
}

/** Times are in seconds, and rates in bytes a second. */
export interface Measurement {
  setup: number;
  solve: number;
  step: number;
  iterations: number;
  error: number;
  /** Only on the GPU. */
  stepRate?: number;
  copyRate?: number;
}

export interface Inspection {
  n: number;
  grid: number[] | null;
  walls: [string, string][] | null;
  components: number | null;
  perturbation_rows: number | null;
  perturbation_nonzeros: number | null;
  method: string;
  reason: string;
}

export interface OwnFiles {
  a: File;
  b: File;
  order: string;
}

export interface Jobs {
  solve: {
    request: { example: string; size: number; method: string; sides: Side[] };
    event:
      | Progress
      | { kind: "solved"; side: Side; report: Report; error: number }
      | { kind: "compared"; difference: number };
  };
  benchmark: {
    request: { sizes: number[]; sides: Side[] };
    event: { kind: "measured"; size: number; side: Side; measurement: Measurement };
  };
  own: {
    request: OwnFiles & { backend: string };
    event:
      | Progress
      | { kind: "found"; inspection: Inspection; isComplex: boolean; rightHandSides: number }
      | { kind: "solved"; x: Float64Array; report: Report; text: string };
  };
  save: {
    request: OwnFiles & { name: string; x: Float64Array };
    event: { kind: "encoded"; file: Blob };
  };
}

export type Job = keyof Jobs;
export type Request<Name extends Job> = Jobs[Name]["request"];
export type Event<Name extends Job> = Jobs[Name]["event"];
export type Post<Name extends Job> = (event: Event<Name> | Status | Mishap) => void;

export type Ending = { kind: "done" } | { kind: "failed"; text: string };
