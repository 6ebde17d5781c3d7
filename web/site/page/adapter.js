/** The visitor's GPU, and what must be said beside any figure that comes from it. */

/** @import { Side } from "./messages.d.ts" */

/** @typedef {{ name: string, isSoftware: boolean } | null} Adapter */

/** @returns {Promise<Adapter>} */
export async function findAdapter() {
  const request = navigator.gpu?.requestAdapter({ powerPreference: "high-performance" });
  const info = (await request?.catch(() => null))?.info;
  if (!info) {
    return null;
  }
  const name = info.description || `${info.vendor} ${info.architecture}`.trim() || "unnamed";
  return { name, isSoftware: info.isFallbackAdapter || /swiftshader|llvmpipe|warp/i.test(name) };
}

/** @param {Adapter} adapter */
export function describe(adapter) {
  if (!adapter) {
    return "This browser offers no WebGPU here, so everything runs on the CPU. WebGPU needs a recent browser, and a page from https or from your own machine.";
  }
  return `Your GPU: ${adapter.name}${adapter.isSoftware ? ", a software adapter" : ""}.`;
}

/** @param {Adapter} adapter */
export function caveats(adapter) {
  return [
    adapter?.isSoftware &&
      "This GPU is a software adapter that runs on the CPU, so its times say nothing about hardware.",
    adapter && "A browser’s GPU works in f32, and its answer is refined to f64.",
    "The CPU side is one thread of WebAssembly; installed, nearcirc uses every core.",
  ]
    .filter(Boolean)
    .join(" ");
}

/**
 * @param {Adapter} adapter
 * @returns {Side[]}
 */
export function sidesOf(adapter) {
  return adapter ? ["gpu", "cpu"] : ["cpu"];
}
