// Follows the node that serves the page.
import { showCluster } from "./cluster.js";
import { EVERY_MS, LogTable, Refusal, ask, element, fill, postFrom, useToken, write } from "./common.js";

const table = new LogTable(element("log"), "", { entries: 50, characters: 500 });

function describe(value) {
  if (value === null) return "nothing";
  if (typeof value === "string") return `trusts ${value}`;
  return Array.isArray(value) ? `suspects ${value.join(", ") || "nobody"}` : JSON.stringify(value);
}

function describeLink({ heard, via }) {
  if (via !== null) return `through ${via}`;
  return heard ? "heard" : "silent";
}

function showText(id, text) {
  write(element(id), text);
  element(id).hidden = !text;
}

function showStatus({ name, leader, samples, kept, algorithm, nodes, stalled, local }) {
  document.title = leader === null ? `${name} has no leader yet` : `${name} trusts ${leader}`;
  write(element("headline"), document.title);
  // Each node's own column says it, and a line here would move the switches from under the pointer.
  showText("stalled", stalled === null || local ? "" : `Stalled: ${stalled}.`);
  const method = algorithm === null ? "" : `, and extracts its leader from them with ${algorithm}`;
  write(element("summary"), `It has taken ${samples} samples. It keeps ${kept} of all nodes in its DAG${method}.`);
  fill(element("nodes"), nodes.map((node) => [
    node.name === leader ? "leader" : describeLink(node) === "silent" ? "silent" : "",
    node.name,
    node.name === name ? "this node" : describeLink(node),
    describe(node.value),
    node.leader ?? "",
  ]));
}

function showExtent({ entries, start, length, committed }) {
  const extent = `Entries: ${length}. Committed: ${committed}. The rest may still be reordered.`;
  write(element("extent"), start > 0 ? `${extent} The last ${entries.length} are shown.` : extent);
}

async function follow() {
  let trouble = "";
  try {
    const status = await ask("/status");
    await table.update(status);
    showExtent(table.log);
    showStatus(status);
    if (status.local) showCluster(status.nodes.map((node) => node.name));
    element("content").hidden = false;
  } catch (error) {
    trouble = error instanceof Refusal ? error.message : "The node does not answer. This is what it last said.";
    table.forget();
  }
  showText("trouble", trouble);
  for (const id of ["cluster", "content"]) element(id).classList.toggle("stale", Boolean(trouble));
  setTimeout(follow, EVERY_MS);
}

element("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  useToken(element("token").value);
});

postFrom(element("add"), "", element("added"));
follow();
