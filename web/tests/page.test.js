/** The page, as a visitor uses it. */

import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { describe, test } from "node:test";
import { browserFor } from "./browser.js";
import { matrixMarket, onGrid, randomNumbers, relativeError, solveDensely } from "./reference.js";

async function openTab(page, name) {
  await page.getByRole("link", { name }).click();
  return page.getByRole("region", { name });
}

/** Presses a tab's main button, and returns its errors once the job has ended. */
async function run(tab) {
  await tab.locator("button[type=submit]").click();
  await tab
    .getByRole("status")
    .getByText(/^(Done|Failed)/)
    .waitFor();
  return tab.locator(".error").textContent();
}

function cellsOf(tab, heading) {
  return tab.getByRole("row", { name: heading }).getByRole("cell").allTextContents();
}

/** The power of ten in a figure such as 1.2·10⁻¹¹. */
function exponentOf(text) {
  const digits = [...text.split("10⁻")[1]].map((digit) => "⁰¹²³⁴⁵⁶⁷⁸⁹".indexOf(digit));
  return -Number(digits.filter((digit) => digit >= 0).join(""));
}

async function downloaded(page, button) {
  const [download] = await Promise.all([page.waitForEvent("download"), button.click()]);
  return readFile(await download.path(), "utf8");
}

function give(tab, input, name, text) {
  const file = { name, mimeType: "text/plain", buffer: Buffer.from(text) };
  return tab.locator(`input[name=${input}]`).setInputFiles(file);
}

describe("with a GPU", () => {
  const onPage = browserFor({ hasGpu: true });

  test(
    "one click solves on both sides",
    onPage(async (page) => {
      const tab = page.getByRole("region", { name: "Solve" });
      assert.equal(await run(tab), "");
      assert.deepEqual(await cellsOf(tab, "Arithmetic"), ["f32 on the GPU", "f64 on the CPU"]);
      for (const figure of [
        ...(await cellsOf(tab, "Error of x")),
        await tab.locator(".verdict").textContent(),
      ]) {
        assert.ok(exponentOf(figure) <= -8, figure);
      }
      await tab.locator("polyline.cpu").waitFor();
      assert.equal(await tab.locator("polyline").count(), 2);
      assert.match(
        await tab.locator(".caveats").textContent(),
        /software adapter.*f32.*one thread/,
      );
    }),
  );

  test(
    "every system is solved by the method that goes with it",
    onPage(async (page) => {
      const tab = await openTab(page, "Solve");
      await tab.getByLabel("Unknowns").selectOption("4096");
      const examples = tab.locator("[name=example]");
      for (const label of await examples.locator("option").allTextContents()) {
        await examples.selectOption({ label });
        assert.equal(await run(tab), "", label);
        const errors = await cellsOf(tab, "Error of x");
        assert.equal(
          errors.filter((error) => exponentOf(error) <= -6).length,
          2,
          `${label}: ${errors}`,
        );
      }
    }),
  );

  test(
    "Stop ends a long solve, and the next one works",
    onPage(async (page) => {
      const tab = await openTab(page, "Solve");
      await tab.getByLabel("Unknowns").selectOption(String(2 ** 22));
      await tab.getByRole("button", { name: "Solve" }).click();
      await tab.getByText("Setting up on the GPU").waitFor();
      const [worker] = page.workers();
      await Promise.all([
        worker.waitForEvent("close"),
        tab.getByRole("button", { name: "Stop" }).click(),
      ]);
      assert.equal(await tab.getByRole("status").textContent(), "Stopped.");
      await tab.getByLabel("Unknowns").selectOption("1024");
      assert.equal(await run(tab), "");
    }),
  );

  test(
    "a lost device gives a message, and the next solve works",
    onPage(async (page) => {
      const tab = await openTab(page, "Solve");
      await tab.getByLabel("Unknowns").selectOption("1024");
      await run(tab);
      await page.workers()[0].evaluate(() => {
        const { createBuffer } = GPUDevice.prototype;
        GPUDevice.prototype.createBuffer = function (descriptor) {
          GPUDevice.prototype.createBuffer = createBuffer;
          this.destroy();
          return this.createBuffer(descriptor);
        };
      });
      assert.match(await run(tab), /On the GPU: the GPU device was lost/);
      assert.deepEqual(await cellsOf(tab, "Arithmetic"), ["f64 on the CPU"]);
      assert.equal(await run(tab), "");
    }),
  );

  test(
    "exhausted memory gives a message, and the next solve works",
    onPage(async (page) => {
      const tab = await openTab(page, "Solve");
      await tab.getByLabel("Unknowns").selectOption("1024");
      await run(tab);
      await page.workers()[0].evaluate(async () => {
        const { memory } = await (await import("/bindings.js")).default();
        const PAGE = 2 ** 16;
        memory.grow((2 ** 32 - memory.buffer.byteLength) / PAGE);
      });
      await tab.getByLabel("Unknowns").selectOption(String(2 ** 20));
      assert.match(await run(tab), /run out of .* memory/);
      await tab.getByLabel("Unknowns").selectOption("1024");
      assert.equal(await run(tab), "");
    }),
  );

  test(
    "the benchmark is plotted, saved and copied",
    onPage(
      async (page) => {
        const tab = await openTab(page, "Benchmark");
        await tab.getByLabel("Largest size").selectOption("4096");
        assert.equal(await run(tab), "");
        await tab.locator(".rates circle.copy").nth(1).waitFor();
        const { adapter, rows } = JSON.parse(await downloaded(page, tab.getByText("Save as JSON")));
        assert.deepEqual([adapter.isSoftware, rows.map(({ n }) => n)], [true, [1024, 4096]]);
        for (const { gpu, cpu } of rows) {
          assert.ok(gpu.error < 1e-8 && cpu.error < 1e-8);
          assert.ok(
            gpu.step < gpu.solve && cpu.step < cpu.solve && gpu.stepRate > 0 && gpu.copyRate > 0,
          );
        }
        await tab.getByText("Copy as a table").click();
        await tab.getByText("Copied.").waitFor();
        const copied = await page.evaluate(() => navigator.clipboard.readText());
        assert.ok(copied.includes(adapter.name) && copied.includes("| 2¹² |"), copied);
      },
      { permissions: ["clipboard-read", "clipboard-write"] },
    ),
  );

  test(
    "a system from files is solved, drawn and saved",
    onPage(async (page) => {
      const rows = onGrid(20, 30, () => [-1, -1, 4, -1, -1]);
      const b = randomNumbers(rows.length, 1);
      const tab = await openTab(page, "Your own system");
      await give(tab, "a", "<img src=x>.mtx", matrixMarket(rows));
      await give(tab, "b", "b.txt", b.join("\n"));
      await tab.getByLabel("Run on").selectOption("gpu");
      assert.equal(await run(tab), "");
      assert.match(await tab.locator(".found").textContent(), /<img src=x>\.mtx.*20 × 30/);
      assert.match(await tab.locator(".report").textContent(), /^Solved.*in f32/s);
      assert.deepEqual(
        await tab.locator("canvas").evaluate((it) => [it.height, it.width]),
        [20, 30],
      );
      const x = (await downloaded(page, tab.getByText("Save x.csv")))
        .trim()
        .split("\n")
        .map(Number);
      assert.ok(relativeError(x, solveDensely(rows, b)) < 1e-8);
    }),
  );

  test(
    "a complex system from files is solved",
    onPage(async (page) => {
      const tab = await openTab(page, "Your own system");
      const entries = "2 2 3\n1 1 0 2\n1 2 1 0\n2 2 4 0\n";
      await give(tab, "a", "a.mtx", `%%MatrixMarket matrix coordinate complex general\n${entries}`);
      await give(tab, "b", "b.txt", "3\n4\n");
      assert.equal(await run(tab), "");
      const saved = await downloaded(page, tab.getByText("Save x.mtx"));
      const x = saved.trim().split(/\s+/).slice(-4).map(Number);
      assert.ok(relativeError(x, [0, -1, 1, 0]) < 1e-14, saved);
    }),
  );

  test(
    "a broken file gets the command line's message, as text",
    onPage(async (page) => {
      const tab = await openTab(page, "Your own system");
      await give(
        tab,
        "a",
        "a.mtx",
        "%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 <b>4</b>\n",
      );
      await give(tab, "b", "b.txt", "1\n2\n");
      assert.match(await run(tab), /a\.mtx.*3.*<b>4<\/b>/);
    }),
  );

  test(
    "nothing is wider than a phone",
    onPage(
      async (page) => {
        for (const name of ["Solve", "Benchmark"]) {
          const tab = await openTab(page, name);
          await tab.locator("[name=size]").selectOption("1024");
          await run(tab);
          assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360);
        }
      },
      { viewport: { width: 360, height: 740 } },
    ),
  );
});

describe("without WebGPU", () => {
  const onPage = browserFor({ hasGpu: false });

  test(
    "the page says so, and solves on the CPU",
    onPage(async (page) => {
      await page.getByText("offers no WebGPU").waitFor();
      const tab = await openTab(page, "Solve");
      assert.equal(await run(tab), "");
      assert.deepEqual(await cellsOf(tab, "Arithmetic"), ["f64 on the CPU"]);
      assert.ok(exponentOf((await cellsOf(tab, "Error of x"))[0]) <= -8);
    }),
  );
});
