/** Serves web/dist on 127.0.0.1, and opens it in headless Chromium. `CHROMIUM` names another program. */

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { extname } from "node:path";
import { after, before } from "node:test";
import { chromium } from "playwright-core";

export const DIST = new URL("../dist/", import.meta.url);
const TYPES = {
  ".css": "text/css",
  ".html": "text/html",
  ".js": "text/javascript",
  ".svg": "image/svg+xml",
  ".wasm": "application/wasm",
};
const QUIET = [
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-quic",
  "--disable-sync",
  "--no-first-run",
];
/** A software adapter on a busy machine may take this long. */
const PATIENCE_MILLISECONDS = 180_000;

async function serve(request, response) {
  const path = new URL(request.url, "http://127.0.0.1").pathname.replace(/\/$/, "/index.html");
  try {
    const contents = await readFile(new URL(`.${path}`, DIST));
    response.writeHead(200, { "content-type": TYPES[extname(path)] }).end(contents);
  } catch {
    response.writeHead(404).end();
  }
}

/** Starts a browser for the tests of a file. Returns what runs one of them on a fresh page. */
export function browserFor({ hasGpu }) {
  const server = createServer(serve);
  let browser;
  before(async () => {
    await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
    const onPath = () => execFileSync("which", ["chromium"], { encoding: "utf8" }).trim();
    browser = await chromium.launch({
      executablePath: process.env.CHROMIUM ?? onPath(),
      args: hasGpu ? [...QUIET, "--enable-unsafe-webgpu"] : QUIET,
    });
  });
  after(async () => {
    await browser?.close();
    server.close();
  });

  return (check, settings) => async () => {
    const address = `http://127.0.0.1:${server.address().port}/`;
    const context = await browser.newContext(settings);
    context.setDefaultTimeout(PATIENCE_MILLISECONDS);
    const faults = [];
    context.on("weberror", (fault) => faults.push(String(fault.error())));
    context.on("request", (request) => {
      if (!request.url().replace("blob:", "").startsWith(address)) {
        faults.push(`it loads ${request.url()}`);
      }
    });
    try {
      const page = await context.newPage();
      await page.goto(address);
      await check(page);
      assert.deepEqual(faults, []);
    } finally {
      await context.close();
    }
  };
}
