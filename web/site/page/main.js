/** Starts the page, and shows the tab that the address names. */

import { describe, findAdapter } from "./adapter.js";
import { startBenchmark } from "./benchmark.js";
import { find } from "./dom.js";
import { startOwn } from "./own.js";
import { startSolve } from "./solve.js";

function showTab() {
  const links = [...document.querySelectorAll("nav a")];
  const chosen = links.find((link) => link.getAttribute("href") === location.hash) ?? links[0];
  for (const link of links) {
    link.ariaCurrent = link === chosen ? "page" : null;
    const name = link.getAttribute("href")?.slice(1);
    find(document, `[data-tab="${name}"]`, HTMLElement).hidden = link !== chosen;
  }
}

addEventListener("hashchange", showTab);
showTab();

const adapter = findAdapter();
startSolve(adapter);
startBenchmark(adapter);
startOwn(adapter);
find(document, "#adapter", HTMLElement).textContent = describe(await adapter);
