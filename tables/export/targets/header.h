/* Percentiles from a lifepivot table, with their own lookup. C99 or C++; it allocates nothing. Link with -lm.
 *
 *   lp_quantile("ml-life", 0.93, (lp_key){.n = 13, .k = 10, .share = 0.1})     the value that has this probability
 *   lp_probability("ml-life", 0.9, (lp_key){.n = 13, .k = 10, .share = 0.1})   the probability at or below this value
 *
 * Each gives .value and .error, which is a bound: three standard errors, plus that of interpolation.
 * Where the table has no answer, .covered is 0 and both are NaN; nothing is extrapolated.
 * A key that is 0 or NULL is left out. lp_about, below, says what the table holds. */
#if defined(LIFEPIVOT_TABLE_H) && LIFEPIVOT_TABLE_H != LP_DIGEST
#error "one source file can hold one lifepivot table; export them as one, or include each in a file of its own"
#elif !defined(LIFEPIVOT_TABLE_H)
#define LIFEPIVOT_TABLE_H LP_DIGEST
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#if defined(__cplusplus) && __cplusplus >= 201402L
#define LP_UNSET = {}
#else
#define LP_UNSET
#endif

typedef struct lp_key {
    int n LP_UNSET, r LP_UNSET, k LP_UNSET, l LP_UNSET, m LP_UNSET, s LP_UNSET;
    const char *observed LP_UNSET, *scheme LP_UNSET;
    int future_n LP_UNSET, j LP_UNSET;
    const char *dist LP_UNSET;
    double share LP_UNSET;
    const char *parent LP_UNSET, *params LP_UNSET;
} lp_key;
typedef struct { double value, error; int covered; } lp_answer;

/* A curve is a cubic between each two knots, along an axis on which it is nearly straight in logit p. */
typedef struct { double q, slope, error, bulge; } lp_knot; /* a negative bulge marks an interval that may hold a step */
typedef struct { double value, attained, error; } lp_atom;
typedef struct { const char *key; int n, axis; double centre, unit; int grid, knots, first_knot, atoms, first_atom; } lp_curve;
typedef struct { const char *key, *meant; } lp_spelling;
typedef struct { double width, start, rise, first_slope, last_slope; const lp_knot *at; } lp_interval;

/* DATA */

/* What the table holds, a line at a time; NULL after the last. */
static inline const char *lp_about_line(size_t line) { return line < sizeof lp_about / sizeof *lp_about ? lp_about[line] : NULL; }

static inline lp_answer lp_answered(double value, double error) {
    lp_answer answer = {value, error, 1};
    return answer;
}
static const lp_answer lp_refused = {NAN, NAN, 0};
static inline double lp_logit(double p) { return log(p / (1 - p)); }
static inline double lp_straightened(const lp_curve *c, double q) {
    return c->axis == 1 ? asinh((q - c->centre) / c->unit) : c->axis ? lp_logit(q) : log(q);
}
static inline double lp_restored(const lp_curve *c, double y) {
    return c->axis == 1 ? c->centre + c->unit * sinh(y) : c->axis ? 1 / (1 + exp(-y)) : exp(y);
}
static inline double lp_stretch(const lp_curve *c, double q) {
    return c->axis == 1 ? hypot(q - c->centre, c->unit) : c->axis ? q * (1 - q) : q;
}
static inline int lp_compare(const void *key, const void *entry) { return strcmp((const char *)key, *(const char *const *)entry); }

/* With what is left out filled in, and other spellings put right. */
static inline const char *lp_meant(const char *name, const char *field, const char *given) {
    char key[LP_LONGEST + 2];
    const void *found = NULL;
    if (snprintf(key, sizeof key, "%s|%s|%s", name, field, given ? given : "") < (int)sizeof key)
        found = bsearch(key, lp_spellings, sizeof lp_spellings / sizeof *lp_spellings, sizeof *lp_spellings, lp_compare);
    return found ? ((const lp_spelling *)found)->meant : given ? given : "";
}
static inline const char *lp_number(char text[32], double number) {
    return fabs(number) > 0 && snprintf(text, 32, "%.15g", number) < 32 ? text : "";
}
static inline int lp_run(char *text, const char *before, double first, double last) {
    return last > first ? snprintf(text, 64, "%s%.15g-%.15g", before, first, last) : snprintf(text, 64, "%s%.15g", before, first);
}

static inline const lp_curve *lp_find(const char *name, lp_key q) {
    char ranks[128], units[32], future_n[32], j[32], share[32], key[LP_LONGEST + 2];
    const char *scheme = q.n && !q.scheme ? "" : lp_meant(name, "scheme", q.scheme); /* an n alone asks for a complete sample */
    const char *n = *scheme ? "" : lp_meant(name, "n", lp_number(units, q.n));
    const double r = q.r, k = q.k ? q.k : atoi(n) - r - q.l - q.m - q.s, running = atoi(n) - r - k - q.l - q.m;
    const int has_counts = q.r || q.k || q.l || q.m || q.s, length = lp_run(ranks, "", r + 1, r + k + (q.l ? 0 : q.m));
    const lp_curve *found;
    if (q.l && q.m) lp_run(ranks + length, ",", r + k + q.l + 1, r + k + q.l + q.m);
    if (has_counts && (*scheme || r < 0 || k < 1 || q.l < 0 || q.m < 0 || running < 0 || (q.s && fabs(q.s - running) > 0))) return NULL;
    if ((has_counts && q.observed && strcmp(q.observed, ranks)) || !(q.share >= 0)) return NULL;
    if (snprintf(key, sizeof key, "%s|%s%s%s|%s|%s|%s|%s|%s|%s", name, *scheme ? scheme : q.observed ? q.observed : ranks,
                 *scheme ? "" : " of ", n, lp_meant(name, "future_n", lp_number(future_n, q.future_n)),
                 lp_meant(name, "j", lp_number(j, q.j)), lp_meant(name, "dist", q.dist), lp_meant(name, "parent", q.parent),
                 lp_meant(name, "share", lp_number(share, q.share > 0 ? fmax(round(q.share * 1e12), 1) : 0)),
                 lp_meant(name, "params", q.params)) >= (int)sizeof key) return NULL;
    found = (const lp_curve *)bsearch(key, lp_curves, sizeof lp_curves / sizeof *lp_curves, sizeof *lp_curves, lp_compare);
    return found && (!q.n || q.n == found->n) ? found : NULL;
}

static inline lp_interval lp_interval_at(const lp_curve *c, int i) {
    const lp_knot *at = lp_knots + c->first_knot + i;
    const double width = lp_logit(lp_grids[c->grid + i + 1]) - lp_logit(lp_grids[c->grid + i]), start = lp_straightened(c, at[0].q);
    lp_interval part = {width, start, lp_straightened(c, at[1].q) - start, at[0].slope * width, at[1].slope * width, at};
    return part;
}
static inline double lp_cubic(lp_interval part, double t) {
    return part.start + t * part.rise + t * (1 - t) * ((1 - t) * (part.first_slope - part.rise) - t * (part.last_slope - part.rise));
}
static inline double lp_error(lp_interval part, double t) {
    const double at_knots = (1 - t) * part.at[0].error + t * part.at[1].error;
    return at_knots + (1 + at_knots) * expm1(fmin(4 * t * (1 - t) * part.at[0].bulge, part.rise));
}

static inline lp_answer lp_quantile(const char *name, double p, lp_key key) {
    const lp_curve *c = name ? lp_find(name, key) : NULL;
    int i = -1;
    while (c && i + 1 < c->knots && lp_grids[c->grid + i + 1] <= p * (1 + 1e-14)) i++;
    if (i < 0) return lp_refused;
    const lp_knot *at = lp_knots + c->first_knot + i;
    if (fabs(p - lp_grids[c->grid + i]) <= 1e-14 * lp_grids[c->grid + i]) return lp_answered(at->q, lp_stretch(c, at->q) * at->error);
    if (at->bulge < 0) return lp_refused;
    const lp_interval part = lp_interval_at(c, i);
    const double t = (lp_logit(p) - lp_logit(lp_grids[c->grid + i])) / part.width;
    const double value = part.rise > 0 ? lp_restored(c, lp_cubic(part, t)) : at->q;
    return lp_answered(value, lp_stretch(c, value) * lp_error(part, t));
}

static inline lp_answer lp_probability(const char *name, double value, lp_key key) {
    const lp_curve *c = name ? lp_find(name, key) : NULL;
    double t = 0.5;
    int i = 0;
    if (!c) return lp_refused;
    for (const lp_atom *atom = lp_atoms + c->first_atom; atom < lp_atoms + c->first_atom + c->atoms; atom++)
        if (fabs(value - atom->value) <= 1e-12 * fabs(atom->value)) return lp_answered(atom->attained, atom->error);
    while (i + 1 < c->knots && lp_knots[c->first_knot + i + 1].q < value) i++;
    if (!(value >= lp_knots[c->first_knot].q) || lp_knots[c->first_knot + i].bulge < 0) return lp_refused;
    const lp_interval part = lp_interval_at(c, i);
    for (double step = 0.25; step > 1e-16; step /= 2) t += lp_cubic(part, t) < lp_straightened(c, value) ? step : -step;
    const double p = 1 / (1 + exp(-lp_logit(lp_grids[c->grid + i]) - t * part.width));
    const double steepness = fmax(fmin(fmin(part.first_slope, part.last_slope), part.rise) - 4 * part.at->bulge, 0.02 * part.rise);
    const double doubt = fmin(lp_error(part, t) / steepness, 1 + lp_error(part, t) / part.rise);
    return lp_answered(p, fmin(p * (1 - p) * expm1(part.width * doubt), 1));
}
#endif
