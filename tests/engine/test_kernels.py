"""The kernels one by one, on given draws."""

import naive
import numba
import numpy as np
import pytest
from conftest import WEIBULL
from scipy import stats

import lifepivot as lp
from lifepivot.engine import monte_carlo
from lifepivot.engine.kernels import elementary, ratios
from lifepivot.engine.kernels.bins import Tally, count
from lifepivot.engine.kernels.fits import interval_of, tabulate_variates, variate_at
from lifepivot.engine.kernels.lanes import LANES, Lanes, lanewise
from lifepivot.engine.kernels.likelihood import IN_LANES, survivor_score
from lifepivot.engine.kernels.memory import block_of, load, load_columns, store
from lifepivot.engine.kernels.points import lay_points
from lifepivot.engine.kernels.streams import RUN, draw_words, philox, xoshiro
from lifepivot.engine.monte_carlo import bin_count, place_bins, read_quantiles
from lifepivot.engine.qmc.scrambles import direction_numbers, scrambled
from lifepivot.engine.ratio_programs import scales_of, steps_for, write_distances, write_inverse_scales
from lifepivot.engine.work.job import stream_for
from lifepivot.schemes.case import Case

STREAM = stream_for(1, 5, "test")


def from_python(part):
    """A kernel's part has no way in from Python."""
    return numba.njit(part.py_func)


def apply(function, values, *before):
    """A lanewise function, on each of the values."""

    @numba.njit
    def run(rows, out, before):
        for i in range(0, rows.shape[1], LANES):
            store(out, 0, i, function(*before, load(rows, 0, i)))

    rows = np.resize(values, (1, -(-len(values) // LANES) * LANES))
    out = np.empty(rows.shape, np.float32)
    run(rows, out, before)
    return out[0, : len(values)]


@numba.njit
def philox_words(given):
    out = np.empty((4, LANES), np.uint32)
    for row, word in enumerate(philox(given[0], given[1], given[2], given[3], given[4], given[5])):
        store(out, row, 0, word)
    return out[:, 0]


@numba.njit
def xoshiro_words(state, count):
    out = np.empty((count, LANES), np.uint32)
    word, lanes = xoshiro((state[0], state[1], state[2], state[3]))
    for row in range(count):
        store(out, row, 0, word)
        word, lanes = xoshiro(lanes)
    return out[:, 0]


@pytest.mark.parametrize(
    ("counter_and_key", "expected"),
    [  # Random123's known-answer vectors for Philox4x32-10
        ("0 0 0 0 0 0", "6627e8d5 e169c58d bc57ac4c 9b00dbd8"),
        ("ffffffff " * 6, "408f276d 41c83b0e a20bc7c6 6d5451fd"),
        ("243f6a88 85a308d3 13198a2e 03707344 a4093822 299f31d0", "d16cfe09 94fdcceb 5001e420 24126ea1"),
    ],
)
def test_philox_matches_its_published_vectors(counter_and_key, expected):
    words = philox_words(np.array([int(word, 16) for word in counter_and_key.split()], np.uint32))
    assert " ".join(f"{word:08x}" for word in words) == expected


def test_xoshiro_matches_its_reference_implementation():
    # The output of Blackman and Vigna's xoshiro128plusplus.c from the state 1, 2, 3, 4.
    expected = [641, 1573767, 3222811527, 3517856514, 836907274, 4247214768, 3867114732, 1355841295]
    assert xoshiro_words(np.array([1, 2, 3, 4], np.uint32), 8).tolist() == expected


def test_the_stream_is_those_two_generators():
    block, draw, run, rank, lane, drawn = block_of(3, 64, 3), from_python(draw_words), 3, 2, 5, []
    for start in (0, 64):
        draw(STREAM, run * RUN + start, 64, block.states, block.words)
        drawn += block.words[rank, lane:64:LANES].tolist()
    seed = philox_words(np.array([run * LANES + lane, rank, *STREAM[2:], *STREAM[:2]], np.uint32))
    assert drawn == xoshiro_words(seed.copy(), 8).tolist()


def test_no_two_sizes_seeds_or_purposes_share_a_stream():
    streams = {stream_for(seed, n, use).tobytes() for n in range(1, 200) for seed in (1, 11) for use in "ab"}
    assert len(streams) == 4 * 199


@lanewise
def growth_from_three(excess: Lanes) -> Lanes:
    return elementary.log2_growth(excess.like(3), excess)


def test_elementary_functions_keep_single_precision():
    rng = np.random.default_rng(0)
    x = np.exp(rng.uniform(-40, 40, 200_000)).astype(np.float32)
    small = (x[x < 80] * rng.choice([-1, 1], (x < 80).sum())).astype(np.float32)
    for found, exact in [
        (apply(elementary.log2, x), np.log2(x.astype(float))),
        (apply(growth_from_three, x), np.log1p(x.astype(float) / 3) / np.log(2)),
        (apply(elementary.exp2, small), np.exp2(small.astype(float))),
        (apply(elementary.exp2_minus_one, small), np.expm1(small.astype(float) * np.log(2))),
    ]:
        assert np.abs(found / exact - 1).max() < 5e-7


def test_exponentials_keep_both_tails_and_are_never_zero():
    words = np.array([0, 1, 1000, 2**31 - 1, 2**31, 2**32 - 1000, 2**32 - 2, 2**32 - 1], np.uint32)
    np.testing.assert_allclose(
        apply(elementary.log2_uniform, words), np.log2((words + 0.5) / 2**32), rtol=5e-7
    )


@numba.njit
def variate_from(table, time):
    return variate_at(time, load_columns(table, interval_of(time)))


@lanewise
def rate_of(standard, z: Lanes) -> Lanes:
    return survivor_score(standard, z)[0]


@pytest.mark.parametrize(
    ("standard", "truth"),
    list(zip(IN_LANES, [stats.gumbel_l, stats.norm, stats.logistic], strict=True)),
)
def test_the_standard_variates_keep_single_precision(standard, truth):
    times, z = np.geomspace(1e-15, 35, 5000, dtype=np.float32), np.linspace(-8, 6, 2000, dtype=np.float32)
    hazard = times.astype(float)
    places = np.where(hazard < 1, truth.ppf(-np.expm1(-hazard)), truth.isf(np.exp(-hazard)))
    np.testing.assert_allclose(
        apply(variate_from, times, tabulate_variates(standard)), places, rtol=5e-7, atol=1e-6
    )
    np.testing.assert_allclose(
        apply(rate_of, z, IN_LANES[standard]),
        truth.pdf(z.astype(float)) / truth.sf(z.astype(float)),
        rtol=5e-6,
    )


@numba.njit
def observe(program, block, width):
    ratios.draw_spacings(program, block, width)
    ratios.take_steps(program, block.rows, width)
    for at in range(len(program.operations)):
        ratios.perform(program, program.operations[at], block.rows, width)


@pytest.mark.parametrize(
    ("n", "ranks"),
    [
        (3, "1-2"),
        (12, "6-8"),
        (20, "3-6,9-10"),
        (30, "2,5,9-12,20"),
        (60, "2,58"),
        (60, "58-59"),
        (90, "4,7-9,70"),
    ],
)
def test_scales_match_the_naive_twin_on_the_same_draws(n, ranks):
    scheme, width = lp.Scheme.from_ranks(n, ranks), 512
    steps, scales = steps_for([scheme], []), scales_of([Case(name, scheme, n) for name in WEIBULL])
    distances = write_distances(steps.writer, steps.stepped([scheme]), scales.values())
    inverses = write_inverse_scales(steps.writer, scheme, scales, distances)
    sampler = steps.writer.sampler(0)
    block, words = (
        block_of(sampler.rows, width, 0),
        np.random.default_rng(n).integers(2**32, size=(scheme.last, width)),
    )
    words[scheme.first, 0] = 2**32 - 3  # a near tie, which would poison a geometric mean
    block.words[: scheme.last, :width] = words
    spacings = -np.log((words.T + 0.5) / 2**32) / (n - np.arange(scheme.last))
    logs = np.log(spacings.cumsum(axis=1))[:, np.array(scheme.ranks) - 1]
    observe(sampler.program, block, width)
    for name in WEIBULL:
        errors = np.log(2) / block.rows[inverses[name], :width] / naive.scale(name, n, scheme.ranks, logs) - 1
        assert np.abs(errors).max() < 1e-5
        assert abs(errors.mean()) < 5e-7
    np.testing.assert_allclose(block.rows[scheme.last, :width], np.exp(logs[:, -1]), rtol=2e-6)


@pytest.mark.parametrize("distribution", [stats.expon(), stats.lognorm(0.01), stats.lomax(1)])
@pytest.mark.parametrize("replicates", [2**24, 2**28, 4 * 10**9])
def test_bins_add_far_less_error_than_sampling(distribution, replicates):
    """Fill the bins with their expected counts, so that binning is the only error left."""
    p, bins = np.array([0.001, 0.1, 0.3, 0.5, 0.7, 0.95, 0.999]), bin_count(replicates, np.ones(1))
    layout = place_bins(
        distribution.rvs((1, 1024), random_state=1).astype(np.float32).view(np.uint32),
        p,
        replicates,
        np.ones(1),
    )
    shift, first = layout[0, :2].tolist()
    edges = ((first + np.arange(bins + 1)) << shift).clip(0, 0x7F000000).astype(np.int32).view(np.float32)
    below = np.round(replicates * distribution.cdf(edges.astype(float)))
    [logs], [log_se] = read_quantiles(
        np.diff([0, *below[1:-1], replicates]).astype(np.uint32)[None], layout, p, replicates
    )
    exact = distribution.ppf(p)
    exact_se = np.sqrt(p * (1 - p) / replicates) / distribution.pdf(exact)
    assert (np.abs(np.exp(logs) - exact) < 0.15 * exact_se).all()
    np.testing.assert_allclose(log_se * exact, exact_se, rtol=0.02)


def test_a_tally_counts_only_the_replicates_in_use_and_may_skip_a_stretch():
    block, counting = block_of(3, 64, 0), from_python(count)
    block.rows[:2], block.rows[0, :5] = 1, [1, 1, 2, 1e30, 1e-30]
    for used, skipped, expected in (5, [0, 0], [1, 2, 1, 1]), (32, [127 << 23, 1 << 23], [1, 0, 1, 1]):
        tally = Tally(np.array([[23, 126, *skipped]], np.uint32), np.zeros((1, 4), np.uint32))
        counting(block, 0, 1, 0, used, tally, 0)
        assert tally.counts.tolist() == [expected]


def test_skipping_bins_changes_no_bit_even_when_the_pilot_is_wrong(monkeypatch):
    def found(p):
        result = lp.quantile("u1", lp.Scheme(9, k=4), 6, p, replicates=50_003)
        return result.quantile[0], result.se[0]

    whole = found([0.9, 0.2, 0.4, 0.6])
    assert found([0.9]) == found([0.9, 0.02]) == whole
    monkeypatch.setattr(monte_carlo, "_PILOT_ERRORS", -6)
    assert found([0.9]) == whole


def test_scrambled_points_are_a_net_and_differ_between_scrambles():
    np.testing.assert_array_equal(
        direction_numbers(5, 10)[:, 1] / 2**32, stats.qmc.Sobol(5, scramble=False).random(4)[3]
    )
    scrambles, lay, points = scrambled(1, 9, 2, 5, 10), from_python(lay_points), []
    np.testing.assert_array_equal(scrambled(1, 9, 2, 70, 12)[:, :5, :11], scrambles)
    for scramble in scrambles:
        blocks = np.empty((4, 5, 256), np.uint32)
        for at, block in enumerate(blocks):
            lay(scramble, 256 * at, 256, np.arange(5, dtype=np.uint32), block)
        points.append(np.hstack(blocks))
        assert all(len(set(axis >> 22)) == 1024 for axis in points[-1])
        assert len(set(zip(*points[-1][:2] >> 27, strict=True))) == 1024
    assert (points[0] != points[1]).all()
