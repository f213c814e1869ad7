// Limits from failure times, and the lifepivot table behind them. An ES module, for Node and for browsers.
//
//   lowerLimit("ml-life", times, 0.95, {share: 0.1})          a B-basis value: the B10 life is at least this
//   upperLimit("u1", times, 0.9, {n: 13, j: 11})              the 11th failure of 13 comes by then
//   pValue("anderson-darling", times, {n: 13})                whether the distribution fits
//   quantile("ml-life", 0.93, {n: 13, k: 10, share: 0.1})     the value that has this probability at or below it
//   probability("ml-life", 0.9, {n: 13, k: 10, share: 0.1})   the probability at or below this value
//
// The times are the first failures of n units, in any order; n is their number unless it is given.
// Each call returns {value, error}, where error is a bound: three standard errors, plus that of interpolation.
// What cannot be answered throws NotCovered; nothing is extrapolated. A number may be text, as a form gives it.
// ABOUT says what the table holds, its keys, and when an answer applies.

// FORMULAE

const TABLE = null; // DATA
export const ABOUT = TABLE.about.join("\n");

export class NotCovered extends Error {
  name = "NotCovered";
  constructor(reason, detail) {
    super(detail ?? REASONS[reason]);
    this.reason = reason;
  }
}

export const lowerLimit = (name, times, level, keys = {}) => limitOf(name, times, numberIn(level), keys, 0);
export const upperLimit = (name, times, level, keys = {}) => limitOf(name, times, numberIn(level), keys, 1);

// Beyond the table, it is the middle of what it can be, and its error reaches both ends.
export function pValue(name, times, keys = {}) {
  const { curve, lot, mu, sigma } = fitted(name, times, keys, 0);
  const statistic = statistic_of_fit(curve, lot, mu, sigma);
  const piece = pieceWithValue(curve, statistic);
  const [value, error] = p_value_from(curve, piece, ...probability_on(curve, piece, statistic));
  return { value, error };
}

export function quantile(name, p, keys = {}) {
  return quantileOf(curveOf(name, tidied(keys)), numberIn(p), `p = ${p}`);
}

export function probability(name, given, keys = {}) {
  const curve = curveOf(name, tidied(keys));
  const value = numberIn(given);
  for (let at = 0; at < curve.atoms.length; at += 3) {
    const [atom, attained, error] = curve.atoms.slice(at, at + 3);
    if (Math.abs(value - atom) <= 1e-12 * Math.abs(atom)) return { value: attained, error };
  }
  return checked(curve, probability_on(curve, pieceWithValue(curve, value), value), `the value ${given}`);
}

function limitOf(name, times, level, keys, isUpper) {
  const { curve, lot, mu, sigma } = fitted(name, times, keys, 1);
  const p = probability_for(curve, lot, level, isUpper);
  const factor = quantileOf(curve, p, `the level ${level} on that side, which needs p = ${p}`);
  const [value, error] = limit_from(curve, lot, mu, sigma, factor.value, factor.error);
  if (!(error >= 0)) throw new NotCovered(TOO_FAR);
  return { value, error };
}

function fitted(name, given, asked, wantsALimit) {
  const times = (typeof given === "object" ? Array.from(given ?? [], numberIn) : [NaN]).sort((a, b) => a - b);
  if (!times.every((time) => Math.abs(time) < LARGEST_TIME)) throw new NotCovered(NO_NUMBER);
  if (!times.length) throw new NotCovered(TOO_FEW);
  const size = times.length;
  const curve = curveOf(name, keysOfData(tidied(asked), size), size);
  const x = times.map((time) => x_of(curve, curve.is_logged, time));
  const weights = TABLE.weights[curve.weights].split(" ").map(Number);
  const failures = x.map((_, at) => {
    const [weight, gap_weight, intercept] = [0, 1, 2].map((row) => weights[row * size + at] ?? 0);
    return { rank: at + 1, x: x[at], previous: x[at - 1] ?? 0, weight, gap_weight, intercept };
  });
  const lot = { failures, size, is_logged: curve.is_logged, least: times[0], first: x[0], last: x.at(-1) };
  const reason = objection(curve, lot, wantsALimit);
  if (reason) throw new NotCovered(reason);
  const [mu, sigma] = ESTIMATORS[curve.estimator](curve, lot);
  if (!(sigma > 0)) throw new NotCovered(why_no_sigma(curve));
  return { curve, lot, times, mu, sigma };
}

function keysOfData(keys, size) {
  if (keys.scheme) return keys;
  return keys.observed ?? keys.ranks ? { n: size, ...keys } : { n: size, k: size - (keys.m ?? 0), ...keys };
}

function numberIn(given) {
  const isNumeric = typeof given === "string" && /^\s*[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?\s*$/i.test(given);
  return isNumeric || ["number", "bigint"].includes(typeof given) ? Number(given) : NaN;
}

// Without what is empty, and with numbers for numbers.
function tidied(keys) {
  const given = Object.entries(keys ?? {}).filter(([, each]) => each != null && each !== "");
  const isText = (key, each) => ["observed", "ranks", "scheme", "params"].includes(key) || Number.isNaN(numberIn(each));
  return Object.fromEntries(given.map(([key, each]) => [key, isText(key, each) ? each : numberIn(each)]));
}

// With what is left out filled in, and other spellings put right.
const meant = (name, field, given = "") => TABLE.spellings[`${name}|${field}|${given}`] ?? given;

function curveOf(name, keys, size) {
  const asked = `${name} with ${JSON.stringify(keys)}`;
  const dist = meant(name, "dist", keys.dist);
  const key = keyOf(name, { ...keys, dist });
  const numbers = (TABLE.curves[key] ?? "0").split(" ").map(Number);
  const head = Object.fromEntries(CURVE_FIELDS.map((field) => [field, numbers.shift()]));
  if (!head.n || (keys.n ?? head.n) !== head.n) {
    const reason = size ? why_no_curve(size, keys.n ?? size) : NO_TEST;
    throw new NotCovered(reason, `${REASONS[reason]}: ${asked}; ABOUT says what it holds`);
  }
  const p = TABLE.grids[head.grid];
  const [q, slope, error, bulge] = [0, 1, 2, 3].map((field) => p.map((_, knot) => numbers[4 * knot + field]));
  const is_logged = Number(meant(name, "logged", dist));
  return { ...head, asked, key, dist, is_logged, p, q, slope, error, bulge, atoms: numbers.slice(4 * p.length) };
}

function quantileOf(curve, p, what) {
  const passed = curve.p.filter((knot) => knot <= p * (1 + SAME)).length;
  return checked(curve, quantile_on(curve, pieceAfter(curve, passed), p), what);
}

function pieceWithValue(curve, value) {
  return pieceAfter(curve, curve.q.filter((q) => q < value).length || Number(value === curve.q[0]));
}

function pieceAfter({ p, q, slope, error, bulge }, passed) {
  const low = passed - 1;
  const ends = { low_p: p[low] ?? 0, high_p: p[passed] ?? 1, low: q[low], high: q[passed], bulge: bulge[low] ?? NOTHING };
  return { ...ends, low_slope: slope[low], high_slope: slope[passed], low_error: error[low], high_error: error[passed] };
}

function checked({ asked, p, q, bulge }, [value, error], what) {
  if (error >= 0) return { value, error };
  const gaps = bulge.slice(0, -1).some((each) => each < 0) ? ", but not all that lie between" : "";
  const span = `p from ${p[0]} to ${p.at(-1)}, and values from ${q[0]} to ${q.at(-1)}${gaps}`;
  throw new NotCovered(NO_LEVEL, `the table does not cover ${what}, for ${asked}; it has ${span}`);
}

function keyOf(name, { n, r, k, l, m, s, observed, ranks, scheme, future_n, j, dist, parent, share, params = {}, ...others }) {
  const units = Number(meant(name, "n", n));
  const counted = ranksOf(units, r, k, l, m, s);
  const named = scheme || n === undefined ? meant(name, "scheme", scheme) : ""; // an n alone asks for a complete sample
  const experiment = named || `${observed ?? ranks ?? counted} of ${units}`;
  if ((r ?? k ?? l ?? m ?? s) !== undefined && experiment !== `${counted} of ${units}`) return "";
  const pairs = Object.entries({ ...(typeof params === "string" ? {} : tidied(params)), ...others }); // any other key is a parameter
  const spelt = pairs.sort(([a], [b]) => (a < b ? -1 : 1)).map(([key, given]) => `${key}=${spelling(given)}`);
  const values = (typeof params === "string" ? [params, ...spelt] : spelt).join(",");
  const fields = Object.entries({ future_n, j, filed: dist, parent, share: share && Math.round(share * 1e12), params: values });
  return [name, experiment, ...fields.map(([field, given]) => meant(name, field, given))].join("|");
}

// As the table writes a small number: 1e-05.
const spelling = (given) => (given && Math.abs(given) < 1e-4 ? given.toExponential().replace(/e-(\d)$/, "e-0$1") : given);

function ranksOf(n, r = 0, k, l = 0, m = 0, s) {
  k ??= n - r - l - m - (s ?? 0);
  const running = n - r - k - l - m;
  if (!(Math.min(r, k - 1, l, m, running) >= 0) || (s ?? running) !== running) return "?";
  const runs = l && m ? [[r + 1, r + k], [r + k + l + 1, r + k + l + m]] : [[r + 1, r + k + m]];
  return runs.map(([first, last]) => (last > first ? `${first}-${last}` : first)).join(",");
}
