/* Limits from failure times, and the lifepivot table behind them. C99 or C++; link with -lm.
 * It uses no heap and prints nothing. On the stack it takes two bytes for each failure of its largest test.
 *
 *   lp_key key = {.n = 13, .share = 0.1};
 *   lp_lower_limit("ml-life", times, count, 0.95, key)   a B-basis value: the B10 life is at least this
 *   lp_upper_limit(name, times, count, level, key)       a one-sided limit from above
 *   lp_p_value(name, times, count, key)                  whether the distribution fits
 *   lp_quantile(name, p, key)                            the value that has this probability at or below it
 *   lp_probability(name, value, key)                     the probability at or below this value
 *
 * The times are the first failures of .n units, in any order; .n is their count unless it is given.
 * The last two calls have no times, so they need .k, even for a complete sample; or else .observed or .scheme.
 * Any other key that is 0 or NULL is left out.
 * Each call gives .value and .error, which is a bound: three standard errors, plus that of interpolation.
 * Where there is no answer, .covered is 0, both are NaN, and .reason says why; nothing is extrapolated.
 * lp_about_line says what the table holds, and when an answer applies. */
#if defined(LIFEPIVOT_TABLE_H) && LIFEPIVOT_TABLE_H != LP_DIGEST
#error "one source file can hold one lifepivot table; export them as one, or include each in a file of its own"
#elif !defined(LIFEPIVOT_TABLE_H)
#define LIFEPIVOT_TABLE_H LP_DIGEST
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#if __STDC_HOSTED__
#include <stdio.h> /* for a program that prints its answers; nothing here calls it */
#endif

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
typedef struct { double value, error; int covered; const char *reason; } lp_answer;
typedef struct { double first, second; } lp_pair;

/* DATA */

typedef struct {
    const double *times;
    uint16_t order[LP_MOST_FAILURES]; /* the places of the times, from the least */
    double size, is_logged, least, first, last;
} lp_lot;

static inline lp_pair lp_both(double first, double second) {
    lp_pair pair = {first, second};
    return pair;
}
static inline double lp_x_of(const lp_curve *curve, double is_logged, double time);

/* Moves on to the next failure, if there is one. */
static inline int lp_advance(const lp_curve *curve, const lp_lot *lot, lp_failure *each) {
    const size_t at = (size_t)each->rank, size = (size_t)lot->size, end = (size_t)lp_first_weight_at((size_t)curve->weights + 1);
    const size_t first = (size_t)lp_first_weight_at((size_t)curve->weights) + at;
    if (at == size) return 0;
    each->rank += 1;
    each->previous = each->x;
    each->x = lp_x_of(curve, lot->is_logged, lot->times[lot->order[at]]);
    each->weight = first < end ? lp_weight_at(first) : 0;
    each->gap_weight = first + size < end ? lp_weight_at(first + size) : 0;
    each->intercept = first + 2 * size < end ? lp_weight_at(first + 2 * size) : 0;
    return 1;
}

/* FORMULAE */

/* What the table holds, a line at a time; NULL after the last. */
static inline const char *lp_about_line(size_t line) { return line < sizeof lp_about / sizeof *lp_about ? lp_about[line] : NULL; }

static inline lp_answer lp_refused(double reason) {
    lp_answer answer = {0, 0, 0, lp_reasons[(size_t)reason]};
    answer.value = answer.error = (double)NAN;
    return answer;
}
static inline lp_answer lp_checked(lp_pair found, double reason) {
    lp_answer answer = {found.first, found.second, 1, ""};
    return found.second >= 0 ? answer : lp_refused(reason);
}

/* A key is the 64-bit FNV-1a hash of its text, so no text is ever put together. */
#define LP_EMPTY UINT64_C(14695981039346656037)
static inline uint64_t lp_with_text(uint64_t key, const char *text) {
    while (text && *text) key = (key ^ (unsigned char)*text++) * UINT64_C(1099511628211);
    return key;
}
static inline uint64_t lp_with_number(uint64_t key, int64_t number) {
    char digits[24], *first = digits + sizeof digits - 1;
    for (*first = 0; number > 0; number /= 10) *--first = (char)('0' + number % 10);
    return lp_with_text(key, number < 0 ? "?" : first);
}
static inline uint64_t lp_with_run(uint64_t key, int64_t first, int64_t last) {
    key = lp_with_number(key, first);
    return last > first ? lp_with_number(lp_with_text(key, "-"), last) : key;
}
static inline uint64_t lp_with_ranks(uint64_t key, const lp_key *q) {
    const int64_t last = (int64_t)q->r + q->k + (q->l ? 0 : q->m);
    key = lp_with_run(key, (int64_t)q->r + 1, last);
    return q->l && q->m ? lp_with_run(lp_with_text(key, ","), last + q->l + 1, last + q->l + q->m) : key;
}
/* Its place among keys that are in order, or their count. */
static inline size_t lp_place_of(uint64_t key, const uint64_t *keys, size_t count) {
    size_t low = 0, high = count;
    while (low < high) {
        const size_t middle = (low + high) / 2;
        if (keys[middle] < key) low = middle + 1;
        else high = middle;
    }
    return low < count && keys[low] == key ? low : count;
}
/* With what is left out filled in, and other spellings put right. */
static inline const char *lp_meant(const char *name, const char *field, const char *given) {
    const size_t count = sizeof lp_spellings / sizeof *lp_spellings;
    const size_t at = lp_place_of(lp_with_text(lp_with_text(lp_with_text(LP_EMPTY, name), field), given), lp_spellings, count);
    return at < count ? lp_meanings[at] : given ? given : "";
}
static inline uint64_t lp_with_field(uint64_t key, const char *name, const char *field, const char *text, int64_t number) {
    key = lp_with_text(key, "|");
    return number ? lp_with_number(key, number) : lp_with_text(key, lp_meant(name, field, text));
}

/* The place of a curve, or LP_CURVES. */
static inline size_t lp_find(const char *name, const lp_key *q) {
    const char *scheme = q->n && !q->scheme ? "" : lp_meant(name, "|scheme|", q->scheme);
    const int has_counts = q->r || q->k || q->l || q->m || q->s;
    uint64_t key = lp_with_text(lp_with_text(LP_EMPTY, name), "|");
    size_t at;
    if (has_counts && (*scheme || q->r < 0 || q->k < 1 || q->l < 0 || q->m < 0)) return LP_CURVES;
    if (has_counts && q->observed && lp_with_text(key, q->observed) != lp_with_ranks(key, q)) return LP_CURVES;
    if (!(q->share >= 0 && q->share < 1) || (!has_counts && !*scheme && !q->observed)) return LP_CURVES;
    if (*scheme) key = lp_with_text(key, scheme);
    else {
        key = lp_with_text(has_counts ? lp_with_ranks(key, q) : lp_with_text(key, q->observed), " of ");
        key = q->n ? lp_with_number(key, q->n) : lp_with_text(key, lp_meant(name, "|n|", NULL));
    }
    key = lp_with_field(key, name, "|future_n|", NULL, q->future_n);
    key = lp_with_field(key, name, "|j|", NULL, q->j);
    key = lp_with_field(key, name, "|filed|", lp_meant(name, "|dist|", q->dist), 0);
    key = lp_with_field(key, name, "|parent|", q->parent, 0);
    key = lp_with_field(key, name, "|share|", NULL, q->share > 0 ? (int64_t)fmax(q->share * 1e12 + 0.5, 1) : 0);
    at = lp_place_of(lp_with_field(key, name, "|params|", q->params, 0), lp_keys, LP_CURVES);
    if (at < LP_CURVES) {
        const int64_t n = (int64_t)lp_n_at(at), running = n - q->r - q->k - q->l - q->m;
        if ((q->n && q->n != n) || running < 0 || (q->s && q->s != running)) return LP_CURVES;
    }
    return at;
}

/* The piece of a curve that holds a probability, or a value. */
static inline lp_piece lp_piece_with(size_t at, double asked, int is_a_value) {
    const size_t first = (size_t)lp_first_knot_at(at), knots = (size_t)lp_first_knot_at(at + 1) - first;
    const size_t grid = (size_t)lp_first_p_at((size_t)lp_grid_at(at));
    size_t passed = is_a_value && asked >= lp_q_at(first) ? 1 : 0, low, high;
    lp_piece piece;
    while (passed < knots && (is_a_value ? lp_q_at(first + passed) < asked : lp_p_at(grid + passed) <= asked * (1 + LP_SAME))) passed++;
    low = first + (passed ? passed - 1 : 0);
    high = first + (passed < knots ? passed : knots - 1);
    piece.low_p = passed ? lp_p_at(grid + passed - 1) : 0;
    piece.high_p = passed < knots ? lp_p_at(grid + passed) : 1;
    piece.low = lp_q_at(low), piece.high = lp_q_at(high);
    piece.low_slope = lp_slope_at(low), piece.high_slope = lp_slope_at(high);
    piece.low_error = lp_error_at(low), piece.high_error = lp_error_at(high);
    piece.bulge = passed ? lp_bulge_at(low) : LP_NOTHING;
    return piece;
}

static inline lp_answer lp_quantile(const char *name, double p, lp_key key) {
    const size_t at = lp_find(name, &key);
    if (at == LP_CURVES) return lp_refused(LP_NO_TEST);
    const lp_curve curve = lp_curve_at(at);
    const lp_piece piece = lp_piece_with(at, p, 0);
    return lp_checked(lp_quantile_on(&curve, &piece, p), LP_NO_LEVEL);
}

static inline lp_answer lp_probability(const char *name, double value, lp_key key) {
    const size_t at = lp_find(name, &key);
    if (at == LP_CURVES) return lp_refused(LP_NO_TEST);
    for (size_t i = (size_t)lp_first_atom_at(at); i < (size_t)lp_first_atom_at(at + 1); i++) {
        const int is_at_it = fabs(value - lp_atom_at(i)) <= 1e-12 * fabs(lp_atom_at(i));
        if (is_at_it) return lp_checked(lp_both(lp_attained_at(i), lp_attained_error_at(i)), LP_NO_LEVEL);
    }
    const lp_curve curve = lp_curve_at(at);
    const lp_piece piece = lp_piece_with(at, value, 1);
    return lp_checked(lp_probability_on(&curve, &piece, value), LP_NO_LEVEL);
}

typedef struct { size_t at; lp_curve curve; lp_lot lot; double mu, sigma; } lp_fit;

/* Gives the reason why there is no fit, if there is none. */
static inline double lp_fit_to(lp_fit *fit, const char *name, const double *times, size_t count, lp_key *key, double wants_a_limit) {
    lp_lot *lot = &fit->lot;
    if (!times || !count) return LP_TOO_FEW;
    if (count > INT16_MAX || key->m < 0) return LP_NO_TEST;
    for (size_t i = 0; i < count; i++)
        if (!(fabs(times[i]) < LP_LARGEST_TIME)) return LP_NO_NUMBER;
    if (!key->scheme && !key->n) key->n = (int)count;
    if (!key->scheme && !key->observed && !key->k) key->k = (int)count - key->m;
    fit->at = lp_find(name, key);
    if (fit->at == LP_CURVES) return lp_why_no_curve((double)count, key->n ? (double)key->n : (double)count);
    fit->curve = lp_curve_at(fit->at);
    if (count > LP_MOST_FAILURES) return fit->curve.estimator < 0 ? LP_NO_FORMULA : LP_OTHER_COUNT;
    for (size_t i = 0, place; i < count; lot->order[place] = (uint16_t)i++)
        for (place = i; place && times[lot->order[place - 1]] > times[i]; place--) lot->order[place] = lot->order[place - 1];
    lot->times = times;
    lot->size = (double)count;
    lot->is_logged = *lp_meant(name, "|logged|", lp_meant(name, "|dist|", key->dist)) == '1' ? 1 : 0;
    lot->least = times[lot->order[0]];
    lot->first = lp_x_of(&fit->curve, lot->is_logged, lot->least);
    lot->last = lp_x_of(&fit->curve, lot->is_logged, times[lot->order[count - 1]]);
    const double reason = lp_objection(&fit->curve, lot, wants_a_limit);
    if (reason > 0) return reason;
    const lp_pair found = lp_estimates(&fit->curve, lot);
    fit->mu = found.first, fit->sigma = found.second;
    return fit->sigma > 0 ? LP_SOUND : lp_why_no_sigma(&fit->curve);
}

static inline lp_answer lp_limit(const char *name, const double *times, size_t count, double level, lp_key *key, double is_upper) {
    lp_fit fit;
    const double reason = lp_fit_to(&fit, name, times, count, key, 1);
    if (reason > 0) return lp_refused(reason);
    const double p = lp_probability_for(&fit.curve, &fit.lot, level, is_upper);
    const lp_piece piece = lp_piece_with(fit.at, p, 0);
    const lp_pair u = lp_quantile_on(&fit.curve, &piece, p);
    if (u.second < 0) return lp_refused(LP_NO_LEVEL);
    return lp_checked(lp_limit_from(&fit.curve, &fit.lot, fit.mu, fit.sigma, u.first, u.second), LP_TOO_FAR);
}
static inline lp_answer lp_lower_limit(const char *name, const double *times, size_t count, double level, lp_key key) {
    return lp_limit(name, times, count, level, &key, 0);
}
static inline lp_answer lp_upper_limit(const char *name, const double *times, size_t count, double level, lp_key key) {
    return lp_limit(name, times, count, level, &key, 1);
}

/* Beyond the table, it is the middle of what it can be, and its error reaches both ends. */
static inline lp_answer lp_p_value(const char *name, const double *times, size_t count, lp_key key) {
    lp_fit fit;
    const double reason = lp_fit_to(&fit, name, times, count, &key, 0);
    if (reason > 0) return lp_refused(reason);
    const double statistic = lp_statistic_of_fit(&fit.curve, &fit.lot, fit.mu, fit.sigma);
    const lp_piece piece = lp_piece_with(fit.at, statistic, 1);
    const lp_pair below = lp_probability_on(&fit.curve, &piece, statistic);
    return lp_checked(lp_p_value_from(&fit.curve, &piece, below.first, below.second), LP_NO_LEVEL);
}
#endif
