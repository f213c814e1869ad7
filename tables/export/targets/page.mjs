
// The form, the curve and the table. FORM has each statistic's inputs. All text goes in as text, never as markup.

const FORM = null; // DATA
const ROWS_SHOWN = 25;
const USUAL_P = [0.01, 0.025, 0.05, 0.1, 0.5, 0.9, 0.95, 0.975, 0.99];
const byId = (id) => document.getElementById(id);
const form = byId("question");

function add(parent, tag, text, attributes = {}) {
  const element = document.createElementNS(parent.namespaceURI, tag);
  element.textContent = text;
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return parent.appendChild(element);
}

// A menu where there are choices, and otherwise a box.
function addInput(parent, { key, label, choices, hint }) {
  const holder = add(parent, "div", "");
  add(holder, "label", label, { for: key });
  const input = add(holder, choices ? "select" : "input", "", { id: key, name: key });
  for (const [value, text] of choices ?? []) add(input, "option", text, { value });
  if (!choices) input.inputMode = key === "asked" || key === "observed" ? "text" : "numeric";
  if (hint) input.setAttribute("aria-describedby", add(holder, "small", hint, { id: `${key}-hint` }).id);
  return input;
}

// To the place of the error's first digit.
function digits(value, error) {
  if (Number.isInteger(value) && !(error > 0 && error < 1)) return String(value);
  const size = Math.floor(Math.log10(Math.abs(value) || 1));
  return value.toPrecision(Math.min(Math.max(error > 0 ? size - Math.floor(Math.log10(error)) + 1 : 7, 2), 7));
}

const orNothing = (ask) => {
  try {
    return ask();
  } catch (error) {
    if (error instanceof NotCovered) return null;
    throw error;
  }
};

// What was typed for the last statistic stays, if this one has such a test. Otherwise its example is shown.
function showInputs() {
  const statistic = FORM[byId("pivotal").value];
  const before = Object.fromEntries(new FormData(form));
  const fill = (values) => statistic.inputs.forEach(({ key, example }) => (byId(key).value = values[key] ?? example));
  byId("keys").replaceChildren();
  for (const each of statistic.inputs) addInput(byId("keys"), each);
  fill(before);
  const lacksAChoice = statistic.inputs.some(({ key }) => byId(key).selectedIndex === -1);
  if (lacksAChoice || !orNothing(() => curveOf(statistic.name, typedKeys()))) fill({});
  const isAnswered = orNothing(() => quantile(statistic.name, Number(typed("asked")), typedKeys()));
  if (typed("direction") === "quantile" && !isAnswered) byId("asked").value = statistic.p;
  byId("title").textContent = document.title = `Percentiles of ${statistic.name}`;
  byId("summary").textContent = statistic.summary;
}

const typed = (key) => byId(key).value.trim();

function typedKeys() {
  const given = FORM[byId("pivotal").value].inputs.filter(({ key }) => typed(key) && !byId(key).disabled);
  return Object.fromEntries(given.map(({ key, isText }) => [key, isText ? typed(key) : Number(typed(key))]));
}

// An experiment, or a list of ranks, takes the place of the counts.
function greyOutCounts() {
  const has = (key) => Boolean(byId(key)?.value.trim());
  for (const key of ["n", "observed", "r", "k", "l", "m"].filter(byId)) {
    byId(key).disabled = has("scheme") || (has("observed") && key !== "n" && key !== "observed");
  }
}

function answer() {
  greyOutCounts();
  const { name, covers } = FORM[byId("pivotal").value];
  const keys = typedKeys();
  const wantsP = typed("direction") === "probability";
  const asked = typed("asked") ? Number(typed("asked").replace(",", ".")) : NaN;
  byId("asked").labels[0].textContent = wantsP ? "Value of the statistic" : "Probability (p)";
  const curve = orNothing(() => curveOf(name, keys));
  const found = curve && orNothing(() => (wantsP ? probability : quantile)(name, asked, keys));

  const output = byId("answer");
  output.className = found ? "" : "refused";
  output.replaceChildren();
  add(output, "strong", found ? digits(found.value, found.error) : "Not covered");
  add(output, "span", found ? meaning(found, asked, wantsP, curve) : refusal(curve, covers, asked, wantsP));
  byId("found").hidden = !curve;
  if (!curve) return;
  drawCurve(curve, found && (wantsP ? [found.value, asked] : [asked, found.value]));
  printTable(name, keyOf(name, keys), curve);
}

function meaning({ error }, asked, wantsP, { atoms }) {
  const chance = `${atoms.length > 3 ? "at least " : ""}${asked}`;
  const what = wantsP ? `The chance that the statistic is ${asked} or less.` : `The statistic is this or less with a chance of ${chance}.`;
  return `${what} ${error ? `The error is at most ± ${error.toPrecision(2)}.` : "It has no error."}`;
}

function refusal(curve, covers, asked, wantsP) {
  if (!curve) return `This page has no such test. It has ${covers}.`;
  const ends = wantsP ? curve.q : curve.p;
  if (asked > ends[0] && asked < ends.at(-1)) return "The statistic may jump here, so only what is in the table below is given.";
  if (!wantsP) return `Type a probability from ${ends[0]} to ${ends.at(-1)}.`;
  const inwards = (end, way) => Number((end + way * Math.abs(end) * 1e-4).toPrecision(5));
  return `Type a value from ${inwards(ends[0], 1)} to ${inwards(ends.at(-1), -1)}.`;
}

function drawCurve({ p, q, bulge, straightened, restored }, marked) {
  const svg = byId("curve");
  const scale = (change, values, from, to) => (x) =>
    from + (to - from) * ((change(x) - change(values[0])) / (change(values.at(-1)) - change(values[0])) || 0);
  const [x, y] = [scale(logit, p, 70, 400), scale(straightened, q, 225, 15)];
  svg.replaceChildren();
  const ticks = p[0] < 1e-4 ? [1e-6, 0.001, 0.5, 0.999, 0.999999] : [0.001, 0.01, 0.1, 0.5, 0.9, 0.99, 0.999];
  const inside = ticks.filter((each) => each >= p[0] && each <= p.at(-1));
  for (const tick of inside.length > 1 ? inside : new Set([p[0], p.at(-1)])) {
    add(svg, "path", "", { d: `M${x(tick)} 15V225`, stroke: "var(--line)" });
    add(svg, "text", tick, { x: x(tick), y: 243, "text-anchor": "middle" });
  }
  for (const share of [0, 0.25, 0.5, 0.75, 1]) {
    const tick = Number(restored((1 - share) * straightened(q[0]) + share * straightened(q.at(-1))).toPrecision(3));
    const height = 225 - 210 * share;
    add(svg, "path", "", { d: `M70 ${height}H400`, stroke: "var(--line)" });
    add(svg, "text", tick && Math.abs(tick) < 0.001 ? tick.toExponential(1) : tick, { x: 64, y: height + 4, "text-anchor": "end" });
  }
  add(svg, "text", "probability", { x: 235, y: 264, "text-anchor": "middle" });
  const line = p.map((each, i) => `${i && bulge[i - 1] >= 0 ? "L" : "M"}${x(each)} ${y(q[i])}h0`).join("");
  add(svg, "path", "", { d: line, fill: "none", stroke: "var(--accent)", "stroke-width": 3, "stroke-linecap": "round" });
  if (marked) add(svg, "circle", "", { cx: x(marked[0]), cy: y(marked[1]), r: 6, fill: "#d55e00" });
}

// The tests next to this one, of the same statistic and distribution.
function printTable(name, current, curve) {
  const kind = (key) => key.split("|").toSpliced(1, 3).join("|");
  const alike = Object.keys(TABLE.curves).filter((key) => kind(key) === kind(current));
  const first = Math.max(Math.min(alike.indexOf(current) - (ROWS_SHOWN >> 1), alike.length - ROWS_SHOWN), 0);
  const usual = USUAL_P.filter((p) => p >= curve.p[0] && p <= curve.p.at(-1));
  const columns = curve.p.length <= USUAL_P.length || !usual.length ? curve.p.slice(0, 25) : usual;
  const rows = alike.slice(first, first + ROWS_SHOWN).map((key) => {
    const [, scheme, future_n, j, dist, parent, share, params] = key.split("|");
    const keys = { scheme, future_n, j, dist, parent, share: share ? share / 1e12 : null, params };
    return { key, labels: [scheme, future_n, j], cells: columns.map((p) => orNothing(() => quantile(name, p, keys))) };
  });
  const decimals = columns.map((_, at) => {
    const cells = rows.map((row) => row.cells[at]).filter(Boolean);
    const needed = cells.map(({ value, error }) => (digits(value, error).split(".")[1] ?? "").length);
    return Math.min(needed.sort((a, b) => a - b)[needed.length >> 1] ?? 0, 12);
  });
  byId("printed").replaceChildren();
  const table = add(byId("printed"), "table", "");
  add(table, "caption", "Values by probability, for tests like this");
  const used = [0, 1, 2].filter((at) => rows[0].labels[at]);
  const head = add(add(table, "thead", ""), "tr", "");
  for (const text of [...used.map((at) => ["Observed", "New units", "Rank j"][at]), ...columns]) add(head, "th", text, { scope: "col" });
  const body = add(table, "tbody", "");
  for (const { key, labels, cells } of rows) {
    const row = add(body, "tr", "", key === current ? { "aria-current": "true" } : {});
    for (const at of used) add(row, "th", labels[at], { scope: "row" });
    cells.forEach((cell, at) => add(row, "td", cell ? cell.value.toFixed(decimals[at]) : ""));
  }
}

const menu = addInput(form, { key: "pivotal", label: "Statistic", choices: FORM.map(({ name }, at) => [at, name]) });
add(form, "div", "", { id: "keys", style: "display: contents" });
addInput(form, { key: "direction", label: "Find", choices: [["quantile", "a value"], ["probability", "a probability"]] });
addInput(form, { key: "asked", label: "Probability (p)" });
for (const event of ["input", "change"]) {
  menu.addEventListener(event, showInputs);
  form.addEventListener(event, answer);
}
form.addEventListener("submit", (event) => event.preventDefault());
byId("about").textContent = ABOUT;
showInputs();
answer();
