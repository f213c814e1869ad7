// Percentiles from a lifepivot table, with their own lookup. An ES module, for Node and for browsers.
//
//   quantile("ml-life", 0.93, {n: 13, k: 10, share: 0.1})     the value that has this probability at or below it
//   probability("ml-life", 0.9, {n: 13, k: 10, share: 0.1})   the probability at or below this value
//
// Each returns {value, error}, where error is a bound: three standard errors, plus that of interpolation.
// What the table lacks throws NotCovered; nothing is extrapolated. ABOUT says what it holds, and its keys.

const TABLE = null; // DATA
export const ABOUT = TABLE.about.join("\n");

export class NotCovered extends Error {
  name = "NotCovered";
}

export function quantile(name, p, keys = {}) {
  const curve = curveOf(name, keys);
  const i = typeof p === "number" ? curve.p.filter((knot) => knot <= p * (1 + 1e-14)).length - 1 : -1;
  if (i >= 0 && Math.abs(p - curve.p[i]) <= 1e-14 * curve.p[i]) {
    return { value: curve.q[i], error: curve.stretch(curve.q[i]) * curve.error[i] };
  }
  const part = intervalOf(curve, i, `p = ${p}`);
  const t = (logit(p) - logit(curve.p[i])) / part.width;
  const value = part.rise ? curve.restored(part.cubic(t)) : curve.q[i];
  return { value, error: curve.stretch(value) * part.error(t) };
}

export function probability(name, value, keys = {}) {
  const curve = curveOf(name, keys);
  const isNumber = typeof value === "number";
  for (let at = 0; isNumber && at < curve.atoms.length; at += 3) {
    const [atom, attained, error] = curve.atoms.slice(at, at + 3);
    if (Math.abs(value - atom) <= 1e-12 * Math.abs(atom)) return { value: attained, error };
  }
  const i = isNumber && value >= curve.q[0] ? Math.max(curve.q.filter((q) => q < value).length - 1, 0) : -1;
  const part = intervalOf(curve, i, `the value ${value}`);
  let t = 0.5;
  for (let step = 0.25; step > 1e-16; step /= 2) t += part.cubic(t) < curve.straightened(value) ? step : -step;
  const p = expit(logit(curve.p[i]) + t * part.width);
  const steepness = Math.max(Math.min(...part.slopes, part.rise) - 4 * curve.bulge[i], 0.02 * part.rise);
  const doubt = Math.min(part.error(t) / steepness, 1 + part.error(t) / part.rise);
  return { value: p, error: Math.min(p * (1 - p) * Math.expm1(part.width * doubt), 1) };
}

const logit = (p) => Math.log(p / (1 - p));
const expit = (x) => 1 / (1 + Math.exp(-x));

// Knots, along an axis on which the curve is nearly straight in logit p.
function curveOf(name, keys) {
  const asked = `${name} with ${JSON.stringify(keys)}`;
  const found = TABLE.curves[keyOf(name, Object.fromEntries(Object.entries(keys).filter(([, each]) => each != null)))];
  const [n, grid, axis, centre, unit, ...numbers] = (found ?? "").split(" ").map(Number);
  if (!found || (keys.n ?? n) !== n) throw new NotCovered(`the table does not cover ${asked}; ABOUT says what it holds`);
  const p = TABLE.grids[grid];
  const [q, slope, error, bulge] = [0, 1, 2, 3].map((field) => p.map((_, knot) => numbers[4 * knot + field]));
  const [straightened, restored, stretch] = [
    [Math.log, Math.exp, (x) => x],
    [(x) => Math.asinh((x - centre) / unit), (y) => centre + unit * Math.sinh(y), (x) => Math.hypot(x - centre, unit)],
    [logit, expit, (x) => x * (1 - x)],
  ][axis];
  return { asked, p, q, slope, error, bulge, atoms: numbers.slice(4 * p.length), straightened, restored, stretch };
}

// The cubic that starts at knot i. A negative bulge marks an interval that may hold a step.
function intervalOf({ asked, p, q, slope, error, bulge, straightened }, i, what) {
  if (i < 0 || i >= p.length - 1 || bulge[i] < 0) {
    const span = `p from ${p[0]} to ${p.at(-1)}, and values from ${q[0]} to ${q.at(-1)}`;
    throw new NotCovered(`the table does not cover ${what} for ${asked}; it has ${span}, but no step`);
  }
  const width = logit(p[i + 1]) - logit(p[i]);
  const start = straightened(q[i]);
  const rise = straightened(q[i + 1]) - start;
  const slopes = [slope[i] * width, slope[i + 1] * width];
  const cubic = (t) => start + t * rise + t * (1 - t) * ((1 - t) * (slopes[0] - rise) - t * (slopes[1] - rise));
  const atKnots = (t) => (1 - t) * error[i] + t * error[i + 1];
  const between = (t) => Math.expm1(Math.min(4 * t * (1 - t) * bulge[i], rise));
  return { width, rise, slopes, cubic, error: (t) => atKnots(t) + (1 + atKnots(t)) * between(t) };
}

function keyOf(name, { n, r, k, l, m, s, observed, ranks, scheme, future_n, j, dist, parent, share, params = {}, ...others }) {
  // With what is left out filled in, and other spellings put right.
  const meant = (field, given = "") => TABLE.spellings[`${name}|${field}|${given}`] ?? given;
  const units = Number(meant("n", n));
  const counted = ranksOf(units, r, k, l, m, s);
  const seen = observed ?? ranks ?? counted;
  const named = n === undefined ? meant("scheme", scheme) : scheme; // an n alone asks for a complete sample
  const experiment = named || `${seen} of ${units}`;
  if ((r ?? k ?? l ?? m ?? s) !== undefined && experiment !== `${counted} of ${units}`) return "";
  const pairs = Object.entries({ ...(typeof params === "string" ? {} : params), ...others }); // any other key is a parameter
  const spelt = pairs.sort(([a], [b]) => (a < b ? -1 : 1)).map(([key, given]) => `${key}=${spelling(given)}`);
  const values = (typeof params === "string" ? [params, ...spelt] : spelt).join(",");
  const fields = Object.entries({ future_n, j, dist, parent, share: share && Math.round(share * 1e12), params: values });
  return [name, experiment, ...fields.map(([field, given]) => meant(field, given))].join("|");
}

// As the table writes a small number: 1e-05.
const spelling = (given) => (given && Math.abs(given) < 1e-4 ? given.toExponential().replace(/e-(\d)$/, "e-0$1") : given);

function ranksOf(n, r = 0, k, l = 0, m = 0, s) {
  k ??= n - r - l - m - (s ?? 0);
  const running = n - r - k - l - m;
  if (Math.min(r, k - 1, l, m, running) < 0 || (s ?? running) !== running) return "?";
  const runs = l && m ? [[r + 1, r + k], [r + k + l + 1, r + k + l + m]] : [[r + 1, r + k + m]];
  return runs.map(([first, last]) => (last > first ? `${first}-${last}` : first)).join(",");
}
