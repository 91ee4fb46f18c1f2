// What both parts of the page use. Names and entries only ever become text.

export const EVERY_MS = 250;
const PATIENCE_MS = 3000;

let token = "";

export const element = (id) => document.getElementById(id);

/** An answer with an error, as against no answer. */
export class Refusal extends Error {}

export function useToken(text) {
  token = encodeURIComponent(text.trim());
}

export async function ask(path, body) {
  const headers = token ? { authorization: `Bearer ${token}` } : {};
  const method = body === undefined ? "GET" : "POST";
  const response = await fetch(path, { method, headers, body, signal: AbortSignal.timeout(PATIENCE_MS) });
  element("sign-in").hidden = response.status !== 401;
  const json = parse(await response.text());
  if (!response.ok) throw new Refusal(json.error);
  return json;
}

/** A number keeps its digits, however many they are, unless an entry is nested too deeply for that. */
function parse(text) {
  const exact = (key, value, context) =>
    typeof value === "number" && context && String(value) !== context.source ? JSON.rawJSON(context.source) : value;
  try {
    return JSON.parse(text, exact);
  } catch {
    return JSON.parse(text);
  }
}

/** Leaves alone what has not changed, so that a selection survives. */
export function write(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Each row is its class, and then its cells. */
export function fill(body, rows) {
  while (body.rows.length > rows.length) body.deleteRow(-1);
  rows.forEach(([kind, ...cells], index) => {
    const row = body.rows[index] ?? body.insertRow();
    row.className = kind;
    cells.forEach((text, column) => write(row.cells[column] ?? row.insertCell(), String(text)));
  });
}

function spell(value, most) {
  try {
    const text = JSON.stringify(value);
    return text.length > most ? `${text.slice(0, most)}…` : text;
  } catch {
    return "(nested too deeply to show)";
  }
}

/** Keeps a table on the last entries of the node whose routes start with `prefix`. */
export class LogTable {
  #settled = "";

  constructor(body, prefix, { entries, characters }) {
    Object.assign(this, { body, prefix, entries, characters });
    /** The last answer. */
    this.log = null;
  }

  async update({ name, length, committed }) {
    // A committed log cannot change but by growing.
    const settled = committed === length ? `${name} ${length}` : "";
    if (settled && settled === this.#settled) return;
    const log = await ask(`${this.prefix}/log?start=${Math.max(0, length - this.entries)}&limit=${this.entries}`);
    fill(this.body, log.entries.map(({ id, value }, offset) => {
      const state = log.start + offset < log.committed ? "committed" : "tentative";
      return [state, log.start + offset, id, state, spell(value, this.characters)];
    }));
    this.log = log;
    this.#settled = settled;
  }

  /** The node may come back as another. */
  forget() {
    this.#settled = "";
  }
}

function asJson(text) {
  try {
    JSON.parse(text);
    return text;
  } catch {
    return JSON.stringify(text);
  }
}

/** Makes `form` post its input, and say in `answer` what became of it. */
export function postFrom(form, prefix, answer) {
  const input = form.querySelector("input");
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const text = input.value;
    try {
      const { id } = await ask(`${prefix}/log`, asJson(text));
      write(answer, `Added as ${id}.`);
      if (input.value === text) input.value = "";
    } catch (error) {
      write(answer, `Not acknowledged: ${error.message}`);
    }
  });
}
