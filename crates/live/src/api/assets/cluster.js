// Under `--local`: a column for each node with its sequence, and the switches that cut and heal links.
import { EVERY_MS, LogTable, ask, element, postFrom, write } from "./common.js";

const columns = [];
const boxes = [];

/** The two ends of each link that is cut, and the version of that list. */
let links = { cut: [], version: 0 };

const cutsOf = (name) => links.cut.filter((ends) => ends.includes(name)).length;
const isCutOff = (name) => cutsOf(name) > 0 && cutsOf(name) === columns.length - 1;

function showLinks(latest) {
  // An answer may overtake an earlier one.
  if (latest.version >= links.version) links = latest;
  for (const { name, article, button } of columns) {
    article.classList.toggle("cut", isCutOff(name));
    write(button, isCutOff(name) ? `Heal the links of ${name}` : `Cut ${name} off`);
  }
  for (const { box, first, second } of boxes) {
    if (!box.disabled) box.checked = !links.cut.some((ends) => ends[0] === first && ends[1] === second);
  }
  element("heal-all").disabled = links.cut.length === 0;
  if (links.cut.length > 0) write(element("switched"), `Cut: ${links.cut.map((ends) => ends.join("–")).join(", ")}.`);
  else write(element("switched"), "No link is cut.");
}

async function change(route, selection) {
  try {
    showLinks(await ask(route, JSON.stringify(selection)));
  } catch (error) {
    write(element("switched"), `Not done: ${error.message}`);
  }
}

async function followLinks() {
  // The page says elsewhere that the node does not answer.
  await ask("/links").then(showLinks, () => {});
  setTimeout(followLinks, EVERY_MS);
}

function showAgreement() {
  const sequences = new Map();
  const up = columns.filter((column) => column.isUp);
  for (const { name, table: { log } } of up) {
    const key = JSON.stringify([log.length, log.entries.map((entry) => entry.id)]);
    sequences.set(key, [...(sequences.get(key) ?? []), name]);
  }
  const groups = [...sequences.values()].map((names) => names.join(", "));
  let text = `${groups.length} sequences: one at ${groups.join("; one at ")}.`;
  if (groups.length === 0) text = "No node answers.";
  if (groups.length === 1) {
    const isCommitted = up.every(({ table: { log } }) => log.committed === log.length);
    text = `One sequence at ${groups[0]}, ${isCommitted ? "all" : "not all"} of it committed.`;
  }
  write(element("agreement"), text);
}

async function followColumn(column) {
  const { article, table } = column;
  try {
    const status = await ask(`${table.prefix}/status`);
    await table.update(status);
    const leader = status.leader === null ? "has no leader yet" : `trusts ${status.leader}`;
    write(article.querySelector(".view"), `${leader}; ${status.committed} of ${status.length} committed`);
    write(article.querySelector(".stall"), status.stalled === null ? "" : `Stalled: ${status.stalled}.`);
    column.isUp = true;
  } catch {
    write(article.querySelector(".view"), "does not answer");
    table.forget();
    column.isUp = false;
  }
  article.classList.toggle("stale", !column.isUp);
  showAgreement();
  setTimeout(followColumn, EVERY_MS, column);
}

function addColumn(name, isAlone) {
  const article = element("column").content.firstElementChild.cloneNode(true);
  const prefix = `/nodes/${encodeURIComponent(name)}`;
  article.setAttribute("aria-label", name);
  write(article.querySelector("h3"), name);
  article.querySelector("input").setAttribute("aria-label", `A value for ${name}`);
  postFrom(article.querySelector("form"), prefix, article.querySelector(".answer"));
  const button = article.querySelector(".switch");
  button.hidden = isAlone;
  button.addEventListener("click", () => change(isCutOff(name) ? "/heal" : "/cut", { nodes: [name] }));
  const table = new LogTable(article.querySelector("tbody"), prefix, { entries: 12, characters: 60 });
  element("columns").append(article);
  columns.push({ name, article, button, table, isUp: false });
}

function addBox(first, second) {
  const label = document.createElement("label");
  const box = document.createElement("input");
  box.type = "checkbox";
  box.addEventListener("change", async () => {
    box.disabled = true;
    await change(box.checked ? "/heal" : "/cut", { nodes: [first], from: [second] });
    box.disabled = false;
  });
  label.append(box, ` ${first}–${second}`);
  element("links").append(label);
  boxes.push({ box, first, second });
}

/** Only the first call does anything. */
export function showCluster(names) {
  if (columns.length > 0) return;
  names.forEach((name, place) => {
    addColumn(name, names.length === 1);
    for (const other of names.slice(place + 1)) addBox(name, other);
  });
  element("heal-all").addEventListener("click", () => change("/heal", {}));
  showLinks(links);
  element("cluster").hidden = false;
  followLinks();
  columns.forEach(followColumn);
}
