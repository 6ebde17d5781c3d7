/** What every tab has: a form that starts a job in the worker, Stop, a line of status, and one for errors. */

/** @import { Ending, Event, Job, Mishap, Request, Status } from "./messages.d.ts" */

import { find } from "./dom.js";
import { count, powerOfTwo, SIZES } from "./format.js";

/** @type {Worker | null} */
let worker = null;

/**
 * Ends the job that is running, on whichever tab.
 *
 * @type {(() => void) | null}
 */
let stopRunning = null;

/** A solve on the CPU takes no messages, so only this stops it. It also frees all memory, and the device. */
function dismissWorker() {
  worker?.terminate();
  worker = null;
}

export class Panel {
  #section;

  /**
   * @param {string} tab
   * @param {() => unknown} submit
   */
  constructor(tab, submit) {
    this.#section = find(document, `[data-tab="${tab}"]`, HTMLElement);
    this.part("form").addEventListener("submit", (event) => {
      event.preventDefault();
      submit();
    });
    this.button("stop").addEventListener("click", () => stopRunning?.());
  }

  /** @param {string} selector */
  part(selector) {
    return find(this.#section, selector, HTMLElement);
  }

  /** @param {string} name */
  button(name) {
    return find(this.#section, `button[name="${name}"]`, HTMLButtonElement);
  }

  /** @param {string} name */
  select(name) {
    return find(this.#section, `select[name="${name}"]`, HTMLSelectElement);
  }

  /** @param {string} name */
  input(name) {
    return find(this.#section, `input[name="${name}"]`, HTMLInputElement);
  }

  /** @param {number} usual */
  offerSizes(usual) {
    for (const size of SIZES) {
      const text = `${powerOfTwo(size)} = ${count(size)}`;
      this.select("size").add(new Option(text, String(size), size === usual, size === usual));
    }
  }

  /** @param {string} text */
  say(text) {
    this.part(".status").textContent = text;
  }

  /** @param {string} text */
  complain(text) {
    this.part(".error").append(`${text}\n`);
  }

  /**
   * Stops any other job first. Resolves when this one has ended, in whatever way.
   *
   * @template {Job} Name
   * @param {Name} job
   * @param {Request<Name>} request
   * @param {(event: Event<Name>) => void} onEvent
   * @returns {Promise<void>}
   */
  run(job, request, onEvent) {
    stopRunning?.();
    this.part(".error").replaceChildren();
    this.say("Starting…");
    this.button("stop").disabled = false;
    worker ??= new Worker(new URL("worker/main.js", import.meta.url), { type: "module" });
    const running = worker;
    return new Promise((resolve) => {
      /** @param {string} text */
      const end = (text) => {
        running.onmessage = running.onerror = stopRunning = null;
        this.button("stop").disabled = true;
        this.say(text);
        resolve();
      };
      /** @param {string} text */
      const fail = (text) => {
        dismissWorker();
        this.complain(text);
        end("Failed.");
      };
      stopRunning = () => {
        dismissWorker();
        end("Stopped.");
      };
      running.onerror = (event) => fail(event.message || "The solver could not be loaded.");
      /** @param {MessageEvent<Event<Name> | Status | Mishap | Ending>} message */
      running.onmessage = ({ data }) => {
        switch (data.kind) {
          case "done":
            return end("Done.");
          case "failed":
            return fail(data.text);
          case "status":
            return this.say(data.text);
          case "mishap":
            return this.complain(data.text);
          default:
            return onEvent(data);
        }
      };
      running.postMessage({ job, request });
    });
  }
}
