// The page of a live node. Run by .ci/browser, which sets BIVALENT and CHROMIUM.
import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { after, test } from "node:test";

import { chromium } from "playwright-core";

const cwd = mkdtempSync(join(tmpdir(), "bivalent-live-"));
const browser = await chromium.launch({ executablePath: process.env.CHROMIUM, args: ["--disable-gpu", "--disable-quic"] });
after(async () => {
  await browser.close();
  rmSync(cwd, { recursive: true });
});

/** Starts `bivalent live`, and opens the page of the last of `count` nodes. Both end with the test. */
async function open(t, count, args) {
  const child = spawn(process.env.BIVALENT, ["live", "--json", "-q", ...args], { cwd, stdio: ["ignore", "pipe", "inherit"] });
  const [nodes, faults, page] = [[], [], await browser.newPage({ viewport: { width: 1000, height: 800 } })];
  t.after(async () => {
    await page.close();
    child.kill();
    assert.deepEqual(faults, []);
  });
  for await (const line of createInterface(child.stdout)) if (nodes.push(JSON.parse(line)) === count) break;
  child.stdout.resume();
  const url = `http://${nodes.at(-1).api}`;
  page.on("console", (message) => message.text().startsWith("Failed to load") || faults.push(message.text()));
  page.on("pageerror", (error) => faults.push(String(error)));
  page.on("dialog", (dialog) => faults.push("a dialog") && dialog.dismiss());
  await page.goto(url);
  return { nodes, page, url };
}

const post = (url, body) => fetch(`${url}/log`, { method: "POST", body });
const shows = (page, selector, hasText) => page.locator(selector, { hasText }).waitFor();

test("the page follows a failover, and tells committed entries from the rest", async (t) => {
  const { nodes, page, url } = await open(t, 3, ["--local", "3"]);
  await shows(page, "h1", "p3 trusts p1");
  await post(`http://${nodes[0].api}`, '{"big":12345678901234567890}');
  await shows(page, "#log .committed", '{"big":12345678901234567890}');

  process.kill(nodes[0].pid, "SIGKILL");
  await shows(page, "h1", "p3 trusts p2");
  await shows(page, "#nodes .silent", "p1");
  process.kill(nodes[1].pid, "SIGKILL");
  await shows(page, "#nodes .leader", "suspects p1, p2");
  await page.getByLabel("Entry").fill("alone");
  await page.getByRole("button", { name: "Add" }).click();
  await shows(page, "#log .tentative", '"alone"');
  await shows(page, "#extent", "Entries: 2. Committed: 1.");
  if (process.env.SCREENSHOTS) await page.screenshot({ path: join(process.env.SCREENSHOTS, "live.png") });

  for (let number = 0; number < 60; number++) await post(url, String(number));
  await shows(page, "#extent", "Entries: 62. Committed: 1. The rest may still be reordered. The last 50 are shown.");
  process.kill(nodes[2].pid, "SIGKILL");
  await shows(page, "#trouble", "The node does not answer");
});

test("a teacher cuts a node off, posts on both sides, heals the links, and sees one sequence", async (t) => {
  const { nodes, page } = await open(t, 3, ["--local", "3"]);
  const column = (name) => page.getByRole("article", { name });
  const postAt = async (name, text) => {
    await column(name).getByRole("textbox").fill(text);
    await column(name).getByRole("button", { name: "Post" }).click();
    await shows(column(name), "tr", text);
  };
  const rows = async (name) => (await column(name).locator("tr").allInnerTexts()).map((row) => row.split("\t").slice(1).join(" "));
  const picture = (name) => process.env.SCREENSHOTS && page.screenshot({ path: join(process.env.SCREENSHOTS, name) });
  await shows(page, "h1", "p3 trusts p1");
  await postAt("p1", "before");
  await shows(column("p3"), ".committed", "before");

  await page.getByRole("button", { name: "Cut p3 off" }).click();
  await shows(column("p3"), ".stall", "p3 reaches only 1 of 3 nodes");
  await postAt("p3", "<i>minority</i>");
  await postAt("p2", "majority");
  await shows(column("p1"), ".committed", "majority");
  await shows(page, "#agreement", "2 sequences: one at p1, p2; one at p3.");
  assert.deepEqual(await rows("p1"), ['p1:1 committed "before"', 'p2:1 committed "majority"']);
  assert.deepEqual(await rows("p3"), ['p1:1 committed "before"', 'p3:1 tentative "<i>minority</i>"']);
  await picture("live-cut.png");

  await page.getByRole("button", { name: "Heal the links of p3" }).click();
  await shows(page, "#agreement", "One sequence at p1, p2, p3, all of it committed.");
  const merged = ['p1:1 committed "before"', 'p2:1 committed "majority"', 'p3:1 committed "<i>minority</i>"'];
  for (const name of ["p1", "p2", "p3"]) {
    await shows(column(name), ".committed", "minority");
    assert.deepEqual(await rows(name), merged);
  }
  await picture("live-healed.png");

  await page.getByText("Single links").click();
  await page.getByLabel("p1–p3").uncheck();
  await shows(page, "h1", "p3 trusts p2");
  await shows(page, "#nodes tr", "through p2");
  execFileSync(process.env.BIVALENT, ["live", "--cut", "p2", "--api", nodes[0].api]);
  await shows(page, "#switched", "Cut: p1–p2, p1–p3, p2–p3.");
  await page.getByRole("button", { name: "Heal all links" }).click();
  await shows(page, "h1", "p3 trusts p1");
  process.kill(nodes[1].pid, "SIGKILL");
  await shows(column("p2"), ".view", "does not answer");
  await page.setViewportSize({ width: 390, height: 800 });
  assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth), "it fits a phone");
});

test("a node outside --local has no switches, and says why it is stalled", async (t) => {
  const silent = createServer().listen(0, "127.0.0.1");
  t.after(() => silent.close().closeAllConnections());
  await once(silent, "listening");
  const { page } = await open(t, 1, ["--name", "a", "--peers", `a=127.0.0.1:0,b=127.0.0.1:${silent.address().port}`]);
  await shows(page, "#stalled", "a reaches only 1 of 2 nodes");
  assert.ok(await page.locator("#cluster").isHidden());
});

test("names and entries are shown as text", async (t) => {
  const [name, entry] = ["<b>&lt;", "</td><img src=x onerror=alert(1)><script>alert(2)</script>"];
  const { page, url } = await open(t, 1, ["--name", name, "--peers", `${name}=127.0.0.1:0`]);
  await post(url, JSON.stringify(entry));
  await post(url, JSON.stringify("x".repeat(5000)));
  await shows(page, "h1", `${name} trusts ${name}`);
  await shows(page, "#log tr", "x…");
  const cells = await page.locator("#log tr").first().locator("td").allInnerTexts();
  assert.deepEqual(cells, ["0", `${name}:1`, "committed", JSON.stringify(entry)]);
  assert.equal(await page.locator("main img, main b, main script").count(), 0);
  await page.setViewportSize({ width: 390, height: 800 });
  assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth), "it fits a phone");
});

test("with a key, the page asks for the token", async (t) => {
  writeFileSync(join(cwd, "key"), "the key of this cluster");
  const { page } = await open(t, 1, ["--local", "1", "--key-file", "key"]);
  await shows(page, "#trouble", "--print-token");
  assert.ok(await page.locator("#content").isHidden());
  const token = execFileSync(process.env.BIVALENT, ["live", "--key-file", "key", "--print-token"], { cwd });
  await page.getByLabel("Token").fill(String(token));
  await page.getByRole("button", { name: "Use it" }).click();
  await shows(page, "h1", "p1 trusts p1");
});

test("the page of another origin cannot add an entry", async (t) => {
  const { page, url } = await open(t, 1, ["--local", "1"]);
  const other = createServer((_, response) => response.end("another site")).listen(0, "127.0.0.1");
  t.after(() => other.close().closeAllConnections());
  await once(other, "listening");
  await page.goto(`http://127.0.0.1:${other.address().port}`);
  await page.evaluate((url) => fetch(`${url}/log`, { method: "POST", body: "1", mode: "no-cors" }).catch(() => {}), url);
  assert.deepEqual(await (await post(url, "2")).json(), { id: "p1:1" });
});
