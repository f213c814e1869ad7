
// The form, its answer and its plot. All text goes in as text, never as markup.

const FORM = null; // DATA
const FIELDS = {
  question: ["Question"],
  times: ["Failure times", "Paste them one to a line, or all on one line, in any order."],
  n: ["Units on test", "Beside failure times, it may be left empty if all have failed."],
  k: ["Failures observed", "Leave it empty if all have failed."],
  observed: ["Ranks observed", "Only if some were missed, as in 3-7,10."],
  scheme: [FORM.LABELS.scheme],
  future_n: [FORM.LABELS.future_n],
  j: ["Failure to predict", "Its rank among all the units. Leave it empty for the next."],
  dist: ["Distribution"],
  share: [FORM.LABELS.share, "0.1 is the B10 life."],
  parent: [FORM.LABELS.parent],
  params: [FORM.LABELS.params],
  level: ["Confidence (%)", "The limit is one-sided."],
  p: [FORM.LABELS.p],
  value: ["Value of the statistic"],
};
// When one of these is typed, the example's values for the others no longer belong with it.
const OUTDATES = { times: ["n", "observed", "j", "scheme"], n: ["k", "observed", "j"], k: ["observed", "j"], observed: ["k", "j"] };
const KEYS = ["dist", "share", "parent", "params", "scheme", "n", "k", "observed", "future_n", "j"];
const QUESTIONS = [
  ...FORM.questions,
  ...FORM.statistics.flatMap(({ name, example }) => [
    { label: `A percentile of ${name}`, pivotal: name, asks: "p", example },
    { label: `The probability of a value of ${name}`, pivotal: name, asks: "value", example },
  ]),
];

class Fault extends Error {
  constructor(field, message) {
    super(message);
    this.field = field;
  }
}

const byId = (id) => document.getElementById(id);
const current = () => QUESTIONS[byId("question").value];
const described = () => FORM.statistics.find(({ name }) => name === current().pivotal);
const isShown = (key) => !byId(key).parentElement.hidden;
const typed = (key) => (isShown(key) ? byId(key).value.trim() : "");
const tidy = (number) => Number(number.toPrecision(10));
const filled = (template, words) => template.replace(/\{(\w+)\}/g, (_, name) => words[name]);
const edited = new Set();

function add(parent, tag, text, attributes = {}) {
  const element = document.createElementNS(parent.namespaceURI, tag);
  element.textContent = text;
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return parent.appendChild(element);
}

function addField(key, [label, hint]) {
  const held = key === "question" ? [] : FORM.statistics.flatMap(({ keys }) => keys[key] ?? (key === "scheme" ? [null] : []));
  const choices = key === "question" ? QUESTIONS.map(({ label }, at) => [at, label]) : [...new Set(held)].map((each) => [each ?? "", each ?? "none"]);
  const holder = add(byId("form"), "div", "");
  add(holder, "label", label, { for: key });
  const input = add(holder, choices.length ? "select" : key === "times" ? "textarea" : "input", "", { id: key, name: key, rows: 3 });
  if (key === "scheme" && !held.includes(null)) choices.unshift(["", "none"]);
  for (const [value, text] of choices) add(input, "option", text, { value });
  if (["n", "k", "j", "future_n"].includes(key)) input.inputMode = "numeric";
  if (hint) input.setAttribute("aria-describedby", add(holder, "small", hint, { id: `${key}-hint` }).id);
}

// A field that has been edited keeps its value. The others show the question's example, as far as it still fits.
function showFields() {
  const { asks, side, fixed_level, example, pivotal } = current();
  const taken = Object.keys(described().keys).filter((key) => asks || !["k", "share", "parent", "params"].includes(key));
  const fields = ["question", ...taken, asks ?? "times", side && !fixed_level && "level"];
  const values = { ...example, times: example.times?.join("  "), level: example.level && tidy(100 * example.level) };
  if (asks === "value") values.value = quantile(pivotal, example.p, { ...example, p: null }).value;
  for (const key of Object.keys(FIELDS)) byId(key).parentElement.hidden = !fields.includes(key);
  const outdated = [...edited].filter(isShown).flatMap((key) => OUTDATES[key] ?? []);
  for (const key of fields.filter((each) => each in FIELDS && each !== "question" && !edited.has(each))) {
    byId(key).value = outdated.includes(key) ? "" : (values[key] ?? "");
  }
}

function numberAt(key) {
  const isCount = byId(key).inputMode === "numeric";
  const text = typed(key).replace(/\s*%$/, key === "level" ? "" : "%").replace("\u2212", "-");
  if (isCount && /^(\d+|\d{1,3}([, ]\d{3})+)$/.test(text)) return Number(text.replace(/[, ]/g, ""));
  if (isCount) throw new Fault(key, "Type a whole number.");
  if (/^-?[1-9]\d{0,2},\d{3}$/.test(text)) throw new Fault(key, "A comma could mean two things here. Use a point for decimals, or none.");
  const number = numberIn(text.replace(",", "."));
  if (Number.isNaN(number)) throw new Fault(key, "Type a number.");
  return number;
}

// Two columns, or a comma inside a number, could be read in more than one way.
function typedTimes() {
  const text = typed("times").replaceAll("\u2212", "-");
  // As in "1 180; 1 240" or "1,180,1,240".
  const grouped = text.match(/\d[\u00a0\u202f]\d{3}\b/) ?? text.match(/^\d([ ,])\d{3}(\1\d\1\d{3})+$/) ?? (/;|, /.test(text) && text.match(/\d \d{3}\b/));
  if (grouped) throw new Fault("times", `“${grouped[0].slice(0, 5)}” may be one time or two. Put nothing between thousands, and one time on each line.`);
  const isBareList = /^[^\s,]+(,[^\s,]+){2,}$/.test(text) && !/,\d{3}\./.test(text.split(",", 2).join()) && !/,0\d/.test(text);
  const lines = text.split(/\s*\n\s*/).map((line) => line.split(isBareList ? "," : /[,;]?\s+|;|,$/).filter(Boolean));
  const crowded = lines.length > 1 && lines.find((line) => line.length > 1);
  if (crowded) throw new Fault("times", `“${crowded.join(" ")}” is more than one time. Paste one column, or put all on one line.`);
  const wrong = lines.flat().find((each) => Number.isNaN(numberIn(each)));
  if (wrong?.includes(",")) throw new Fault("times", `“${wrong}” has a comma. Use a point for decimals, and nothing between thousands.`);
  if (wrong) throw new Fault("times", `“${wrong}” is no number. Give the failures alone, and count the survivors under Units on test.`);
  return lines.flat().map(Number);
}

function typedKeys(size) {
  const given = KEYS.filter(typed).map((key) => [key, byId(key).inputMode === "numeric" ? numberAt(key) : typed(key)]);
  const keys = tidied({ share: current().share, ...Object.fromEntries(given) });
  if (keys.observed) keys.observed = keys.observed.replaceAll(" ", "");
  if (keys.scheme) for (const key of ["n", "k", "observed"]) delete keys[key];
  const last = keys.observed ? Number(keys.observed.split(/[-,]/).at(-1)) : (size ?? keys.k ?? keys.n);
  if (isShown("j")) keys.j ??= keys.future_n ? 1 : last + 1;
  return size ? keysOfData(keys, size) : keys;
}

function answerFromData() {
  const { pivotal, side, fixed_level, sentence } = current();
  const times = typedTimes();
  const keys = typedKeys(times.length);
  const percent = side && (fixed_level ?? numberAt("level"));
  const level = tidy(percent > 1 ? percent / 100 : Number(percent));
  if (side && !(level >= 0.5 && level < 1)) throw new Fault("level", "Type at least 50, and under 100.");
  const fit = explaining(keys, () => fitted(pivotal, times, keys, side ? 1 : 0));
  const ask = () => (side ? limitOf(pivotal, times, level, keys, Number(side === "upper")) : pValue(pivotal, times, keys));
  const { value, error } = explaining(keys, ask, fit.curve);
  const figure = side ? tidy(shown(value, error, side === "upper" ? 1 : -1)) : pValueText(value, error);
  const { n, dist } = fit.curve;
  const ranks = keys.scheme ?? keys.observed;
  const words = { count: times.length, n, ranks: ranks ? ` (${ranks})` : "", model: FORM.titles[dist], j: keys.j, value: figure };
  Object.assign(words, { level: tidy(100 * level), shape: FORM.SHAPES[dist] ?? "shape", verdict: FORM.VERDICTS[verdict(value, error)] });
  drawPaper(fit, fit.curve.gives === LIFE && [value, keys.share]);
  return [figure, filled(FORM.RESTATED + sentence, words)];
}

function pValueText(value, error) {
  if (value + error >= 1 - 1e-12) return `more than ${tidy(1 - 2 * error)}`;
  if (value - error <= 1e-12) return `less than ${tidy(2 * error)}`;
  return `${tidy(shown(value, error, 0))} (± ${tidy(shown(error, error, 1))})`;
}

function answerFromTheTable() {
  const { pivotal, asks } = current();
  const keys = typedKeys();
  const curve = explaining(keys, () => curveOf(pivotal, keys));
  printTable(pivotal, keys, curve);
  const asked = numberAt(asks);
  const { value, error } = explaining(keys, () => (asks === "p" ? quantile : probability)(pivotal, asked, keys), curve);
  const figure = digits(value, error);
  const [p, q] = asks === "p" ? [asked, figure] : [figure, asked];
  drawCurve(curve, asks === "p" ? [asked, value] : [value, asked]);
  const others = KEYS.filter((key) => key in keys && !["scheme", "n", "k", "observed"].includes(key)).map((key) => `, ${key} ${keys[key]}`);
  const test = curve.key.split("|")[1].replace(/^([-\d,]+) of (\d+)$/, "failures $1 of $2 units");
  const bound = error ? ` The error is at most ± ${tidy(shown(error, error, 1))}.` : "";
  const atLeast = asks === "p" && curve.axis !== PLAIN && curve.atoms.length > 3 ? "at least " : "";
  return [figure, `For ${test}${others.join("")}: ${pivotal} is ${q} or less with a chance of ${atLeast}${p}.${bound}`];
}

// To the place of the error's first digit, and at most seven in all.
function digits(value, error) {
  if (!(error > 1e-6 * Math.abs(value))) return String(Number(value.toPrecision(7)));
  const place = Math.floor(Math.log10(error));
  const rounded = tidy(Math.round(value / 10 ** place) * 10 ** place);
  if (place >= 0) return String(rounded);
  return place < -8 ? rounded.toExponential() : value.toFixed(-place);
}

// Turns a refusal into the field that is at fault.
function explaining(keys, ask, curve) {
  try {
    return ask();
  } catch (error) {
    if (!(error instanceof NotCovered)) throw error;
    if (error.reason === NO_TEST) throw lackingKey(keys);
    const reason = REASONS[error.reason].replace(/^./, (first) => first.toUpperCase());
    if (error.reason === NO_LEVEL) throw lackingLevel(curve);
    throw new Fault({ [TOO_MANY]: "n", [TOO_FAR]: "level" }[error.reason] ?? "times", `${reason}.`);
  }
}

function lackingLevel(curve) {
  const { asks, side } = current();
  const levels = () => curve.p.map((p) => tidy(100 * probability_for(curve, curve, p, Number(side === "upper"))));
  const held = (asks === "p" ? curve.p : asks ? curve.q : levels().filter((level) => level >= 50)).toSorted((a, b) => a - b);
  const inwards = (end, way) => (asks === "value" ? tidy(shown(end, 0, way)) : end);
  const isWhole = curve.bulge.slice(0, -1).every((each) => each >= 0) && held.length > 1;
  const where = isWhole ? `${inwards(held[0], 1)} to ${inwards(held.at(-1), -1)}` : `only ${listed([...new Set(held)])}`;
  return new Fault(asks ?? (isShown("level") ? "level" : "dist"), held.length ? `For this test the page has ${where}.` : "The page has no such limit.");
}

// The first key that, with those before it, leaves no curve; and the values that it could have had.
function lackingKey(keys) {
  const { pivotal, asks } = current();
  let cases = Object.keys(TABLE.curves).filter((key) => key.startsWith(`${pivotal}|`)).map((key) => {
    const [, experiment, future_n, j, dist, parent, share, params] = key.split("|");
    const [, observed, n] = experiment.match(/^([-\d,]+) of (\d+)$/) ?? [];
    const k = observed?.match(/^(?:1-(\d+)|(1))$/)?.slice(1).join("");
    return { dist, share: share && share / 1e12, parent, params, scheme: n ? "" : experiment, n, k, observed, future_n, j };
  });
  const dist = meant(pivotal, "filed", keys.dist);
  const wanted = { parent: "", params: "", scheme: "", k: keys.observed ? undefined : keys.n, ...keys, dist };
  for (const key of KEYS.filter((each) => wanted[each] !== undefined && cases.some((found) => found[each] !== undefined))) {
    const left = cases.filter((each) => String(each[key]) === String(wanted[key]));
    if (left.length) cases = left;
    else if (!asks && key === "k" && wanted.k === keys.n && isShown("j")) throw new Fault("n", "Every unit has failed, so no failure is still to come.");
    else {
      const held = key === "dist" ? described().keys.dist : [...new Set(cases.map((each) => each[key]))].filter((each) => each !== undefined);
      const what = { k: ` failures among ${keys.n} units`, n: " units" }[key] ?? "";
      const field = isShown(key) && (key !== "n" || typed("n") || asks) ? key : "times";
      throw new Fault(held.length ? field : "observed", held.length ? `This page has ${listed(held)}${what}.` : "Give the ranks that were observed.");
    }
  }
  return new Fault(KEYS.find((key) => isShown(key) && !(key in keys) && key !== "scheme") ?? "question", `This page has ${described().covers}.`);
}

// Whole numbers go by their runs.
function listed(values) {
  const runs = [];
  const areWhole = values.every((each) => /^\d+$/.test(each));
  for (const each of areWhole ? values.map(Number).sort((a, b) => a - b) : values) {
    if (areWhole && runs.at(-1)?.at(-1) === each - 1) runs.at(-1).push(each);
    else runs.push([each === "" ? "none" : each]);
  }
  const texts = runs.map((run) => (run.length > 1 ? `${run[0]} to ${run.at(-1)}` : run[0]));
  return (texts.length > 12 ? [...texts.slice(0, 10), "…", texts.at(-1)] : texts).join("; ");
}

// Each axis is its ticks, the map that straightens it, the values that it must hold, and its label.
function drawAxes(caption, ...axes) {
  byId("drawn").hidden = false;
  byId("caption").textContent = caption;
  const svg = byId("plot");
  svg.replaceChildren();
  const [x, y] = axes.map(([ticks, straight, values, label], isUp) => {
    const [low, high] = [Math.min(...values.map(straight)), Math.max(...values.map(straight))];
    const [from, to] = isUp ? [228, 22] : [82, 398];
    const place = (value) => from + (to - from) * ((straight(value) - low) / (high - low) || 0);
    let last = Infinity;
    for (const [value, text] of ticks) {
      const at = place(value);
      if (!(at >= Math.min(from, to) - 8 && at <= Math.max(from, to) + 8) || Math.abs(at - last) < (isUp ? 17 : 48)) continue;
      add(svg, "path", "", { d: isUp ? `M70 ${at}H410` : `M${at} 10V240`, stroke: "var(--line)" });
      add(svg, "text", text, isUp ? { x: 64, y: at + 4, "text-anchor": "end" } : { x: at, y: 256, "text-anchor": "middle" });
      last = at;
    }
    add(svg, "text", label, { "text-anchor": "middle", transform: isUp ? "translate(12 125) rotate(-90)" : "translate(240 275)" });
    return place;
  });
  add(svg, "path", "", { d: "M70 10H410V240H70Z", fill: "none", stroke: "currentColor" });
  const line = (d) => add(svg, "path", "", { d, fill: "none", stroke: "var(--accent)", "stroke-width": 2.5, "stroke-linecap": "round" });
  const dot = ([a, b], fill, r) => add(svg, "circle", "", { cx: x(a), cy: y(b), r, fill });
  return { x, y, line, dot };
}

// Round numbers, about evenly spaced along an axis.
function roundTicks(values, straight, back) {
  const [low, high] = [Math.min(...values.map(straight)), Math.max(...values.map(straight))];
  const at = (step) => back(low + ((high - low) * step) / 5);
  return [0, 1, 2, 3, 4, 5].map((step) => {
    const unit = 10 ** Math.floor(Math.log10(Math.min(Math.abs(at(step + 0.5) - at(step - 0.5)) / 1.2, straight(0) === -Infinity ? at(step) : Infinity) || 1));
    const tick = tidy(Math.round(at(step) / unit) * unit);
    return [tick, tick && (Math.abs(tick) < 1e-3 || Math.abs(tick) >= 1e6) ? tick.toExponential() : tick];
  });
}

// Benard's positions. In a progressive test, the ranks allow for the units that were withdrawn.
function drawPaper({ curve, lot, times, mu, sigma }, limit) {
  const [, observed] = curve.key.split("|")[1].match(/^([-\d,]+) of/) ?? [];
  const runs = observed?.split(",").map((run) => run.split("-").map(Number));
  const ranks = runs?.flatMap(([first, last = first]) => Array.from({ length: last - first + 1 }, (_, at) => first + at)) ?? [];
  let atRisk = curve.n;
  for (const each of runs ? [] : lot.failures) {
    ranks.push((ranks.at(-1) ?? 0) + (curve.n + 1 - (ranks.at(-1) ?? 0)) / (atRisk + 1));
    atRisk -= 1 + each.weight;
  }
  const points = times.map((time, at) => [time, (ranks[at] - 0.3) / (curve.n + 0.4)]);
  const [straight, back] = curve.is_logged ? [Math.log, Math.exp] : [Number, Number];
  const z = (share) => standard_quantile(curve, share);
  const hasALine = curve.estimator >= EXPONENTIAL_FIT;
  const marked = limit && limit[1] >= 1e-6 && limit[1] <= 1 - 1e-6 ? [limit] : [];
  const shares = [...points, ...marked].map(([, share]) => share);
  const ends = hasALine ? [Math.min(...shares), Math.max(...shares)].map((share) => [back(mu + sigma * z(share)), share]) : [];
  const values = [...points, ...marked, ...ends].map(([time]) => time);
  const percents = [0.001, 0.01, 0.1, 1, 2, 5, 10, 20, 30, 50, 70, 90, 95, 99, 99.9].map((each) => [each / 100, each]);
  const caption = `The data on ${FORM.titles[curve.dist]} paper${hasALine ? ", with the fitted line" : ""}${marked.length ? " and the limit" : ""}`;
  const { x, y, line, dot } = drawAxes(caption, [roundTicks(values, straight, back), straight, values, "time, or value"], [percents, z, shares, "per cent failed"]);
  if (hasALine) line(`M${ends.map(([time, share]) => `${x(time)} ${y(share)}`).join("L")}`);
  for (const point of points) dot(point, "currentColor", times.length > 100 ? 1.5 : 3.5);
  for (const point of marked) dot(point, "var(--fault)", 6);
}

function drawCurve(curve, marked) {
  if (curve.axis === PLAIN) return;
  const [straight, back] = [(q) => straightened(curve, q), (y) => restored(curve, y)];
  const ticks = [1e-8, 0.001, 0.01, 0.1, 0.5, 0.9, 0.99, 0.999].map((p) => [p, p]);
  const { x, y, line, dot } = drawAxes("The curve", [ticks, logit, curve.p, "probability"], [roundTicks(curve.q, straight, back), straight, curve.q, ""]);
  line(curve.p.map((p, at) => `${curve.bulge[at - 1] >= 0 ? "L" : "M"}${x(p)} ${y(curve.q[at])}h0`).join(""));
  dot(marked, "var(--fault)", 6);
}

function printTable(name, keys, { p }) {
  const usual = [0.001, 0.01, 0.025, 0.05, 0.1, 0.5, 0.9, 0.95, 0.975, 0.99, 0.999];
  const table = byId("table");
  byId("tabled").hidden = false;
  table.replaceChildren();
  const head = add(add(table, "thead", ""), "tr", "");
  for (const text of ["p", "Value", "Error"]) add(head, "th", text, { scope: "col" });
  const body = add(table, "tbody", "");
  for (const each of p.length === 101 && p[0] < 1e-8 ? usual : p) {
    const { value, error } = quantile(name, each, keys);
    const row = add(body, "tr", "");
    for (const text of [each, digits(value, error), error && tidy(shown(error, error, 1))]) add(row, "td", text);
  }
}

function answer() {
  showFields();
  const output = byId("answer");
  byId("drawn").hidden = byId("tabled").hidden = true;
  byId("summary").textContent = current().asks ? described().summary : FORM.WHEN_IT_APPLIES;
  for (const each of [output, byId("typed")]) each.replaceChildren();
  let fault;
  try {
    const [figure, sentence] = current().asks ? answerFromTheTable() : answerFromData();
    add(output, "strong", figure);
    add(output, "span", sentence);
  } catch (error) {
    if (!(error instanceof Fault)) throw error;
    fault = error;
    add(output, "strong", "Not covered");
    add(output, "span", `${FIELDS[fault.field][0]}: ${fault.message}`);
  }
  output.className = fault ? "refused" : "";
  for (const [key, [label]] of Object.entries(FIELDS)) {
    byId(key).setAttribute("aria-invalid", key === fault?.field);
    if (!typed(key)) continue;
    add(byId("typed"), "dt", label);
    add(byId("typed"), "dd", key === "question" ? current().label : typed(key).replace(/\s*\n\s*/g, "; "));
  }
}

// What was typed outlives a reload, in the browser's own history of this tab.
function remember({ target }) {
  edited.add(target.id);
  history.replaceState(Object.fromEntries([...edited].map((key) => [key, byId(key).value])), "");
  answer();
}

for (const [key, field] of Object.entries(FIELDS)) addField(key, field);
for (const [key, value] of Object.entries(history.state ?? {})) {
  byId(key).value = value;
  if (byId(key).selectedIndex === -1) byId(key).selectedIndex = 0;
  edited.add(key);
}
for (const event of ["input", "change"]) byId("form").addEventListener(event, remember);
byId("form").addEventListener("submit", (event) => event.preventDefault());
byId("title").textContent = document.title = FORM.questions.length ? "Answers from your failure times" : "Percentiles";
byId("about").textContent = ABOUT;
answer();
