-- Percentiles from a lifepivot table, with their own lookup. For SQLite 3.35, DuckDB and PostgreSQL.
--
--   INSERT INTO lp_questions (pivotal, n, k, share, p) VALUES ('ml-life', 13, 10, 0.1, 0.93);
--   SELECT value, error FROM lp_answers;
--
-- error is a bound: three standard errors, plus that of interpolation. Where the table has no answer, both
-- are null; nothing is extrapolated. The table lp_about says what it holds. Running this again keeps the questions.
BEGIN;
DROP VIEW IF EXISTS lp_answers;
DROP TABLE IF EXISTS lp_about;
DROP TABLE IF EXISTS lp_spellings;
DROP TABLE IF EXISTS lp_curves;
DROP TABLE IF EXISTS lp_grids;
DROP TABLE IF EXISTS lp_knots;

CREATE TABLE IF NOT EXISTS lp_questions (
  pivotal TEXT, n INTEGER, r INTEGER, k INTEGER, l INTEGER, m INTEGER, s INTEGER, observed TEXT, scheme TEXT,
  future_n INTEGER, j INTEGER, dist TEXT, share DOUBLE PRECISION, parent TEXT, params TEXT, p DOUBLE PRECISION
);
CREATE TABLE lp_about (line INTEGER, words TEXT);
-- What is left out, and other spellings.
CREATE TABLE lp_spellings (given TEXT PRIMARY KEY, meant TEXT);
-- A curve is a cubic between each two knots, along an axis on which it is nearly straight in logit p.
CREATE TABLE lp_curves (
  name TEXT PRIMARY KEY, n INTEGER, grid INTEGER, first_knot INTEGER, axis INTEGER,
  centre DOUBLE PRECISION, unit DOUBLE PRECISION
);
CREATE TABLE lp_grids (grid INTEGER, place INTEGER, low DOUBLE PRECISION, high DOUBLE PRECISION);
-- A negative bulge marks an interval that may hold a step.
CREATE TABLE lp_knots (
  knot INTEGER PRIMARY KEY, q DOUBLE PRECISION, slope DOUBLE PRECISION, error DOUBLE PRECISION, bulge DOUBLE PRECISION
);

-- DATA

CREATE VIEW lp_answers AS
WITH filled AS (
  SELECT q.*, COALESCE(r, 0) AS r0, COALESCE(l, 0) AS l0, COALESCE(m, 0) AS m0, COALESCE(r, k, l, m, s) IS NOT NULL AS has_counts,
    COALESCE(n, CAST((SELECT meant FROM lp_spellings WHERE given = pivotal || '|n|') AS INTEGER)) AS units,
    COALESCE(scheme, (SELECT meant FROM lp_spellings WHERE given = pivotal || '|scheme|' AND n IS NULL)) AS experiment
  FROM lp_questions q
), counted AS (
  SELECT *, COALESCE(k, units - r0 - l0 - m0 - COALESCE(s, 0)) + CASE WHEN l0 = 0 THEN m0 ELSE 0 END AS first_run,
    units - r0 - l0 - m0 - COALESCE(k, units - r0 - l0 - m0 - COALESCE(s, 0)) AS running
  FROM filled
), ranked AS (
  SELECT *, CASE WHEN r0 >= 0 AND l0 >= 0 AND m0 >= 0 AND first_run > 0 AND running >= 0 AND COALESCE(s, running) = running THEN
    CAST(r0 + 1 AS TEXT) || CASE WHEN first_run > 1 THEN '-' || CAST(r0 + first_run AS TEXT) ELSE '' END
    || CASE WHEN l0 > 0 AND m0 > 0 THEN ',' || CAST(r0 + first_run + l0 + 1 AS TEXT) ELSE '' END
    || CASE WHEN l0 > 0 AND m0 > 1 THEN '-' || CAST(r0 + first_run + l0 + m0 AS TEXT) ELSE '' END END AS ranks
  FROM counted
), named AS (
  SELECT *, CASE WHEN NOT has_counts OR (experiment IS NULL AND COALESCE(observed, ranks) = ranks) THEN
    pivotal || '|' || COALESCE(experiment, COALESCE(observed, ranks) || ' of ' || CAST(units AS TEXT))
    || '|' || COALESCE(CAST(future_n AS TEXT), (SELECT meant FROM lp_spellings WHERE given = pivotal || '|future_n|'), '')
    || '|' || COALESCE(CAST(j AS TEXT), (SELECT meant FROM lp_spellings WHERE given = pivotal || '|j|'), '')
    || '|' || COALESCE((SELECT meant FROM lp_spellings WHERE given = pivotal || '|dist|' || COALESCE(dist, '')), dist, '')
    || '|' || COALESCE((SELECT meant FROM lp_spellings WHERE given = pivotal || '|parent|' || COALESCE(parent, '')), parent, '')
    || '|' || CASE WHEN share IS NULL THEN COALESCE((SELECT meant FROM lp_spellings WHERE given = pivotal || '|share|'), '')
                   WHEN share BETWEEN 0 AND 1 THEN CAST(CAST(ROUND(share * 1e12) AS BIGINT) AS TEXT) END
    || '|' || COALESCE((SELECT meant FROM lp_spellings WHERE given = pivotal || '|params|' || COALESCE(params, '')), params, '')
    END AS wanted
  FROM ranked
), found AS (
  SELECT named.*, c.axis, c.centre, c.unit, a.q AS q0, a.slope AS slope0, a.error AS error0, a.bulge,
    b.q AS q1, b.slope AS slope1, b.error AS error1, p <= g.low * (1 + 1e-14) AS is_knot,
    CASE WHEN a.bulge >= 0 THEN LN(g.high / (1 - g.high)) - LN(g.low / (1 - g.low)) END AS width,
    CASE WHEN a.bulge >= 0 THEN LN(p / (1 - p)) - LN(g.low / (1 - g.low)) END AS passed
  FROM named
  LEFT JOIN lp_curves c ON c.name = wanted AND COALESCE(named.n, c.n) = c.n
  LEFT JOIN lp_grids g ON g.grid = c.grid AND p >= g.low * (1 - 1e-14) AND p < g.high * (1 - 1e-14)
  LEFT JOIN lp_knots a ON a.knot = c.first_knot + g.place
  LEFT JOIN lp_knots b ON b.knot = c.first_knot + g.place + 1 AND a.bulge >= 0
), straightened AS (
  SELECT *, passed / width AS t,
    CASE axis WHEN 0 THEN LN(q0) WHEN 1 THEN ASINH((q0 - centre) / unit) ELSE LN(q0 / (1 - q0)) END AS y0,
    CASE axis WHEN 0 THEN LN(q1) WHEN 1 THEN ASINH((q1 - centre) / unit) ELSE LN(q1 / (1 - q1)) END AS y1
  FROM found
), cubic AS (
  SELECT *, y0 + t * (y1 - y0) + t * (1 - t) * ((1 - t) * (slope0 * width - y1 + y0) - t * (slope1 * width - y1 + y0)) AS y,
    (1 + (1 - t) * error0 + t * error1) * EXP(CASE WHEN 4 * t * (1 - t) * bulge < y1 - y0 THEN 4 * ABS(t) * (1 - t) * bulge ELSE y1 - y0 END) - 1 AS between_knots
  FROM straightened
), restored AS (
  SELECT *, CASE WHEN is_knot THEN error0 ELSE between_knots END AS along_axis,
    CASE WHEN is_knot OR q0 = q1 THEN q0 WHEN axis = 0 THEN EXP(y) WHEN axis = 1 THEN centre + unit * SINH(y) ELSE 1 / (1 + EXP(-y)) END AS value
  FROM cubic
)
SELECT pivotal, n, r, k, l, m, s, observed, scheme, future_n, j, dist, share, parent, params, p, value,
  along_axis * CASE axis WHEN 0 THEN value WHEN 1 THEN unit * COSH(ASINH((value - centre) / unit)) ELSE value * (1 - value) END AS error
FROM restored;
COMMIT;
