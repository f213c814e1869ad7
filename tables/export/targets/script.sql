-- Limits from failure times, and the lifepivot table behind them.
-- For DuckDB, PostgreSQL 12, and SQLite 3.35 built with its maths functions (try: SELECT ln(2)).
--
--   INSERT INTO lp_lots (id, pivotal, level, share) VALUES ('A', 'ml-life', 0.95, 0.1);
--   INSERT INTO lp_times (id, time) VALUES ('A', 118), ('A', 124), ('A', 127), ('A', 131);
--   SELECT id, lower_limit, upper_limit, p_value, reason FROM lp_limits;
--
--   INSERT INTO lp_questions (pivotal, n, k, share, p) VALUES ('ml-life', 13, 10, 0.1, 0.93);
--   SELECT value, error FROM lp_answers;
--
-- A lot's times are the first failures of n units; n is their number unless it is given. Each limit is one-sided.
-- An error is a bound: three standard errors, plus that of interpolation. What cannot be answered is null.
-- lp_about says what the table holds, and when an answer applies.
-- Running this keeps your rows, and those of any other export; where two have the same case, the later one stands.
BEGIN;
-- The counts are not integers, which would round a 12.6 in silence.
CREATE TABLE IF NOT EXISTS lp_questions (pivotal TEXT, $key_columns, p DOUBLE PRECISION, id TEXT);
CREATE TABLE IF NOT EXISTS lp_lots (id TEXT, pivotal TEXT, level DOUBLE PRECISION, $key_columns);
CREATE TABLE IF NOT EXISTS lp_times (id TEXT, time DOUBLE PRECISION);

CREATE TABLE IF NOT EXISTS lp_about (export INTEGER, words TEXT);
CREATE TABLE IF NOT EXISTS lp_meanings (export INTEGER, given TEXT, meant TEXT);
CREATE TABLE IF NOT EXISTS lp_cases (export INTEGER, curve INTEGER, name TEXT, $curve_columns);
CREATE TABLE IF NOT EXISTS lp_points (
  export INTEGER, curve INTEGER, place INTEGER,
  p DOUBLE PRECISION, q DOUBLE PRECISION, slope DOUBLE PRECISION, error DOUBLE PRECISION, bulge DOUBLE PRECISION
);
CREATE TABLE IF NOT EXISTS lp_weights (
  export INTEGER, weights DOUBLE PRECISION, place INTEGER,
  weight DOUBLE PRECISION, gap_weight DOUBLE PRECISION, intercept DOUBLE PRECISION
);
CREATE INDEX IF NOT EXISTS lp_weights_by_place ON lp_weights (export, weights, place);
CREATE INDEX IF NOT EXISTS lp_cases_by_name ON lp_cases (name);
CREATE INDEX IF NOT EXISTS lp_points_by_curve ON lp_points (export, curve, place);
DROP VIEW IF EXISTS lp_answers;
DROP VIEW IF EXISTS lp_limits;
DROP TABLE IF EXISTS lp_spellings;
DROP TABLE IF EXISTS lp_reasons;
CREATE TABLE lp_reasons (reason INTEGER, words TEXT);
-- SQLite 3.40 takes a long chain of steps for a single row, and joins it slowly. A real table at its head prevents that.
DROP TABLE IF EXISTS lp_one;
CREATE TABLE lp_one AS SELECT 1 AS one;
-- PostgreSQL must learn that it has one row, or it compiles the plan for many minutes. SQLite must not, and nests no comments.
/* /* */ -- */ ANALYZE lp_one;
DELETE FROM lp_meanings WHERE export = $export;
DELETE FROM lp_cases WHERE export = $export;
DELETE FROM lp_points WHERE export = $export;
DELETE FROM lp_weights WHERE export = $export;

$data

DELETE FROM lp_cases WHERE export <> $export AND name IN (SELECT name FROM lp_cases WHERE export = $export);
DELETE FROM lp_meanings WHERE export NOT IN (SELECT export FROM lp_cases);
DELETE FROM lp_points WHERE export NOT IN (SELECT export FROM lp_cases);
DELETE FROM lp_weights WHERE export NOT IN (SELECT export FROM lp_cases);
-- What is left out, and other spellings. Where the exports disagree, nothing is meant.
CREATE TABLE lp_spellings (given TEXT PRIMARY KEY, meant TEXT);
INSERT INTO lp_spellings
SELECT given, CASE WHEN MIN(meant) = MAX(meant) THEN MIN(meant) ELSE '0' END
FROM lp_meanings GROUP BY given;

CREATE VIEW lp_answers AS
WITH asked AS MATERIALIZED (SELECT *, ROW_NUMBER() OVER () AS number FROM lp_questions),
$find,
wanted AS (SELECT found.*, asked.p FROM found JOIN asked ON asked.number = found.number),
$quantiles
SELECT asked.*, quantiles.value, quantiles.error
FROM asked LEFT JOIN quantiles ON quantiles.number = asked.number AND quantiles.error >= 0;

CREATE VIEW lp_limits AS
WITH sizes AS (
  SELECT id, COUNT(*) AS size, MIN(t.time) AS least, MAX(t.time) AS most,
    SUM(CASE WHEN t.time BETWEEN -$LARGEST_TIME AND $LARGEST_TIME THEN 0 ELSE 1 END) AS unsound
  FROM lp_times t GROUP BY id
), given AS MATERIALIZED (
  SELECT l.*, ROW_NUMBER() OVER () AS number, CAST(COALESCE(size, 0) AS DOUBLE PRECISION) AS size, least, most, unsound
  FROM lp_lots l LEFT JOIN sizes ON sizes.id = l.id
), asked AS (
  SELECT number, pivotal, r, l, m, s, observed, scheme, future_n, j, dist, share, parent, params,
    COALESCE(n, CASE WHEN scheme IS NULL THEN size END) AS n,
    COALESCE(k, CASE WHEN COALESCE(scheme, observed) IS NULL THEN size - COALESCE(m, 0) END) AS k
  FROM given WHERE unsound = 0
),
$find,
described AS (
  SELECT found.*, id, size, least, most, CASE WHEN level > 0 AND level < 1 THEN level END AS level,
    CASE WHEN gives <= $WAIT THEN 1 ELSE 0 END AS wants_a_limit
  FROM found JOIN given ON given.number = found.number
),
$lots,
failures AS MATERIALIZED (
  SELECT ranked.*, COALESCE(LAG(x) OVER (PARTITION BY number ORDER BY rank), 0) AS previous,
    COALESCE(w.weight, 0) AS weight, COALESCE(w.gap_weight, 0) AS gap_weight, COALESCE(w.intercept, 0) AS intercept
  FROM (
    SELECT number, export, weights, estimator, wants_a_limit, ROW_NUMBER() OVER (PARTITION BY number ORDER BY t.time) AS rank,
      CASE WHEN takes_logs > 0 THEN LN(t.time) ELSE t.time END AS x
    FROM lots JOIN lp_times t ON t.id = lots.id WHERE reason = 0
  ) ranked LEFT JOIN lp_weights w ON w.export = ranked.export AND w.weights = ranked.weights AND w.place = rank
),
$fits,
fitted AS MATERIALIZED (SELECT lots.*, mu, sigma FROM lp_one CROSS JOIN fits JOIN lots ON lots.number = fits.number WHERE sigma > 0),
sides AS (SELECT * FROM fitted CROSS JOIN (SELECT 0 AS is_upper UNION ALL SELECT 1) both_sides WHERE wants_a_limit = 1),
$limits,
tested AS (SELECT fitted.* FROM lp_one CROSS JOIN fitted WHERE wants_a_limit = 0),
$p_values,
answers AS (
  SELECT number, is_upper AS side, CASE WHEN u_error >= 0 AND error >= 0 THEN value END AS value, error, u_error FROM limits
  UNION ALL SELECT number, 2, value, error, 0 FROM p_values
), gathered AS (
  SELECT number, COUNT(value) AS answered, MAX(u_error) AS u_error,
    MAX(CASE WHEN side = 0 THEN value END) AS lower_limit, MAX(CASE WHEN side = 0 AND value IS NOT NULL THEN error END) AS lower_error,
    MAX(CASE WHEN side = 1 THEN value END) AS upper_limit, MAX(CASE WHEN side = 1 AND value IS NOT NULL THEN error END) AS upper_error,
    MAX(CASE WHEN side = 2 THEN value END) AS p_value, MAX(CASE WHEN side = 2 THEN error END) AS p_error
  FROM lp_one CROSS JOIN answers GROUP BY number
)
SELECT given.id, lower_limit, upper_limit, p_value, lower_error, upper_error, p_error, words AS reason,
  pivotal, given.level, given.n, r, k, l, m, s, observed, scheme, future_n, j, dist, share, parent, params
FROM given LEFT JOIN lots ON lots.number = given.number LEFT JOIN gathered ON gathered.number = given.number
LEFT JOIN lp_reasons ON lp_reasons.reason = CASE
  WHEN unsound > 0 THEN $NO_NUMBER
  WHEN lots.number IS NULL THEN $why_no_curve
  WHEN lots.reason > 0 THEN lots.reason
  WHEN gathered.number IS NULL THEN lots.why_no_sigma
  WHEN answered = 0 THEN CASE WHEN u_error >= 0 THEN $TOO_FAR ELSE $NO_LEVEL END END;
COMMIT;
-- PART: from `asked` to `found`, which has the curve of each question that has one.
filled AS MATERIALIZED (
  SELECT number, pivotal, n, observed, COALESCE(r, k, l, m, s) IS NOT NULL AS has_counts,
    $whole_counts,
    COALESCE((SELECT meant FROM lp_spellings WHERE given = pivotal || '|scheme|' || COALESCE(scheme, CASE WHEN n IS NULL THEN '' END)), scheme, '') AS experiment,
    COALESCE((SELECT meant FROM lp_spellings WHERE given = pivotal || '|n|'), '0') AS only_n,
    COALESCE(dist, (SELECT meant FROM lp_spellings WHERE given = pivotal || '|dist|')) AS model,
    COALESCE(parent, (SELECT meant FROM lp_spellings WHERE given = pivotal || '|parent|'))
    || '|' || CASE WHEN share IS NULL THEN (SELECT meant FROM lp_spellings WHERE given = pivotal || '|share|')
                   WHEN share BETWEEN 0 AND 1 THEN CAST(CAST(ROUND(share * 1e12) AS BIGINT) AS TEXT) END
    || '|' || COALESCE((SELECT meant FROM lp_spellings WHERE given = pivotal || '|params|' || COALESCE(params, '')), params) AS variant
  FROM asked
), counted AS MATERIALIZED (
  SELECT *, COALESCE(k0, units - r1 - l1 - m1 - COALESCE(s0, 0)) + CASE WHEN l1 = 0 THEN m1 ELSE 0 END AS first_run,
    units - r1 - l1 - m1 - COALESCE(k0, units - r1 - l1 - m1 - COALESCE(s0, 0)) AS left_running
  FROM (
    SELECT *, COALESCE(n0, CAST(only_n AS BIGINT)) AS units, COALESCE(r0, 0) AS r1, COALESCE(l0, 0) AS l1, COALESCE(m0, 0) AS m1 FROM filled
  ) with_zeros
), spelt AS MATERIALIZED (
  SELECT *, CASE WHEN r1 >= 0 AND l1 >= 0 AND m1 >= 0 AND COALESCE(k0, first_run) > 0 AND left_running >= 0 AND COALESCE(s0, left_running) = left_running THEN
    CAST(r1 + 1 AS TEXT) || CASE WHEN first_run > 1 THEN '-' || CAST(r1 + first_run AS TEXT) ELSE '' END
    || CASE WHEN l1 > 0 AND m1 > 0 THEN ',' || CAST(r1 + first_run + l1 + 1 AS TEXT) ELSE '' END
    || CASE WHEN l1 > 0 AND m1 > 1 THEN '-' || CAST(r1 + first_run + l1 + m1 AS TEXT) ELSE '' END END AS ranks
  FROM counted
), named AS MATERIALIZED (
  SELECT number, n, CAST((SELECT meant FROM lp_spellings WHERE given = pivotal || '|logged|' || model) AS INTEGER) AS is_logged,
    CASE WHEN NOT has_counts OR (experiment = '' AND COALESCE(observed, ranks) = ranks) THEN
    pivotal || '|' || COALESCE(NULLIF(experiment, ''), COALESCE(observed, ranks) || ' of ' || CAST(units AS TEXT))
    || '|' || COALESCE(CAST(future_n0 AS TEXT), (SELECT meant FROM lp_spellings WHERE given = pivotal || '|future_n|'))
    || '|' || COALESCE(CAST(j0 AS TEXT), (SELECT meant FROM lp_spellings WHERE given = pivotal || '|j|'))
    || '|' || (SELECT meant FROM lp_spellings WHERE given = pivotal || '|filed|' || model) || '|' || variant
    END AS wanted
  FROM spelt
), found AS MATERIALIZED (
  SELECT number, is_logged, c.* FROM lp_one CROSS JOIN named JOIN lp_cases c ON c.name = wanted AND COALESCE(named.n, c.n) = c.n
)
-- PART: from $source to $name, which has the piece of each curve where the knots stop passing the test.
${name}_placed AS MATERIALIZED (
  SELECT s.*, (SELECT COUNT(*) FROM lp_points k WHERE k.export = s.export AND k.curve = s.curve AND $test) AS passed FROM $source s
), $name AS MATERIALIZED (
  SELECT s.*, COALESCE(a.p, 0) AS low_p, COALESCE(b.p, 1) AS high_p, a.q AS low, b.q AS high, a.slope AS low_slope,
    b.slope AS high_slope, a.error AS low_error, b.error AS high_error, COALESCE(a.bulge, $NOTHING) AS bulge
  FROM ${name}_placed s
  LEFT JOIN lp_points a ON a.export = s.export AND a.curve = s.curve AND a.place = passed
  LEFT JOIN lp_points b ON b.export = s.export AND b.curve = s.curve AND b.place = passed + 1
)
