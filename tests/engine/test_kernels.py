"""The kernels one by one, on given draws."""

import naive
import numba
import numpy as np
import pytest
from conftest import WEIBULL
from scipy import stats

import lifepivot as lp
from lifepivot.engine import elementary
from lifepivot.engine.blocks import log2_uniform, word_rows
from lifepivot.engine.histogram import place_bins, read_quantiles, resolution, tally
from lifepivot.engine.sobol import direction_numbers, lay_points, scramble
from lifepivot.engine.streams import BLOCKS_IN_A_RUN, draw_words, philox, stream_for, xoshiro
from lifepivot.engine.weibull_design import block_for, design_for
from lifepivot.engine.weibull_kernels import observe
from lifepivot.tables.building.families import Family

STREAM = stream_for(1, lp.Scheme(5), "test")


@pytest.mark.parametrize(
    ("counter_and_key", "expected"),
    [  # Random123's known-answer vectors for Philox4x32-10
        ("0 0 0 0 0 0", "6627e8d5 e169c58d bc57ac4c 9b00dbd8"),
        ("ffffffff " * 6, "408f276d 41c83b0e a20bc7c6 6d5451fd"),
        ("243f6a88 85a308d3 13198a2e 03707344 a4093822 299f31d0", "d16cfe09 94fdcceb 5001e420 24126ea1"),
    ],
)
def test_philox_matches_its_published_vectors(counter_and_key, expected):
    words = philox(*(np.uint64(int(word, 16)) for word in counter_and_key.split()))
    assert " ".join(f"{word:08x}" for word in words) == expected


def xoshiro_words(state, count):
    words = []
    for _ in range(count):
        word, *state = xoshiro(*map(np.uint32, state))
        words.append(word)
    return words


def test_xoshiro_matches_its_reference_implementation():
    # The output of Blackman and Vigna's xoshiro128plusplus.c from the state 1, 2, 3, 4.
    expected = [641, 1573767, 3222811527, 3517856514, 836907274, 4247214768, 3867114732, 1355841295]
    assert xoshiro_words([1, 2, 3, 4], 8) == expected


def test_the_stream_is_those_two_generators():
    states, out, lane, group = word_rows(8, 64), word_rows(8, 64), 5, 1
    start, drawn = 3 * BLOCKS_IN_A_RUN * 64, []
    for block in range(2):
        draw_words(STREAM, start + 64 * block, states, out)
        drawn += out[4:8, lane].tolist()
    seed = philox(*map(np.uint64, (start + lane, group, *STREAM[2:], *STREAM[:2])))
    assert drawn == xoshiro_words(seed, 8)


def test_no_two_schemes_seeds_or_purposes_share_a_stream():
    schemes = [member.scheme for n in range(4, 15) for member in Family([n], "any", None).members(n)]
    streams = {stream_for(seed, s, use).tobytes() for s in schemes for seed in (1, 2) for use in ("a", "b")}
    assert len(streams) == 4 * len(schemes)


def apply(function, values):
    return numba.vectorize(lambda x: function(x))(values)


def test_elementary_functions_keep_single_precision():
    rng = np.random.default_rng(0)
    x = np.exp(rng.uniform(-40, 40, 200_000)).astype(np.float32)
    small = (x[x < 80] * rng.choice([-1, 1], (x < 80).sum())).astype(np.float32)
    log2_sum, one = elementary.log2_sum, np.float32(1)
    for found, exact in [
        (apply(elementary.log2, x), np.log2(x.astype(float))),
        (numba.vectorize(lambda y: log2_sum(one, y))(x), np.log1p(x.astype(float)) / np.log(2)),
        (apply(elementary.exp2, small), np.exp2(small.astype(float))),
        (apply(elementary.exp2_minus_one, small), np.expm1(small.astype(float) * np.log(2))),
    ]:
        assert np.abs(found / exact - 1).max() < 5e-7


def test_exponentials_keep_both_tails_and_are_never_zero():
    words = np.array([0, 1, 1000, 2**31 - 1, 2**31, 2**32 - 1000, 2**32 - 2, 2**32 - 1], np.uint32)
    np.testing.assert_allclose(apply(log2_uniform, words), np.log2((words + 0.5) / 2**32), rtol=5e-7)


@pytest.mark.parametrize(
    ("n", "ranks"), [(3, "1-2"), (12, "6-8"), (20, "3-6,9-10"), (30, "2,5,9-12,20"), (60, "2,58")]
)
def test_scales_match_the_naive_twin_on_the_same_draws(n, ranks):
    scheme = lp.Scheme.from_ranks(n, ranks)
    design = design_for(scheme, WEIBULL, scheme.last)
    block = block_for(design, 512)
    block.words[:] = np.random.default_rng(n).integers(2**32, size=block.words.shape, dtype=np.uint32)
    block.words[scheme.ranks[0], 0] = 2**32 - 3  # a near tie, which would poison a geometric mean
    spacings = -np.log((block.words[: scheme.last].T + 0.5) / 2**32) / (n - np.arange(scheme.last))
    logs = np.log(spacings.cumsum(axis=1))[:, np.array(scheme.ranks) - 1]
    observe(design, block)
    for name, found in zip(WEIBULL, block.scales, strict=True):
        errors = found * np.log(2) / naive.scale(name, n, scheme.ranks, logs) - 1
        assert np.abs(errors).max() < 1e-5
        assert abs(errors.mean()) < 5e-7
    np.testing.assert_allclose(block.last_time, np.exp(logs[:, -1]), rtol=2e-6)


@pytest.mark.parametrize("distribution", [stats.expon(), stats.lognorm(0.01), stats.lomax(1)])
@pytest.mark.parametrize("replicates", [2**24, 2**28, 4 * 10**9])
def test_bins_add_far_less_error_than_sampling(distribution, replicates):
    """Fill the bins with their expected counts, so that binning is the only error left."""
    bins, per_deviation = resolution(replicates)
    pilot = distribution.rvs((1, 512), random_state=1).astype(np.float32)
    pairs, layout = np.zeros((2, 1, 2), np.int64)
    place_bins(pilot, np.ones_like(pilot), pairs, bins, per_deviation, layout)
    edges = (
        ((layout[0, 1] + np.arange(bins + 1)) << layout[0, 0])
        .clip(0, 0x7F000000)
        .astype(np.int32)
        .view(np.float32)
    )
    below = np.round(replicates * distribution.cdf(edges.astype(float)))
    p, (quantile, se) = np.array([0.001, 0.1, 0.5, 0.95, 0.999]), np.empty((2, 1, 5))
    read_quantiles(np.diff([0, *below[1:-1], replicates]).astype(np.uint32)[None], layout, p, quantile, se)
    exact = distribution.ppf(p)
    exact_se = np.sqrt(p * (1 - p) / replicates) / distribution.pdf(exact)
    assert (np.abs(quantile[0] - exact) < 0.15 * exact_se).all()
    np.testing.assert_allclose(se[0], exact_se, rtol=0.02)


def test_tally_counts_only_the_replicates_in_use():
    values = np.array([[1, 1, 2, 1e30, 1e-30] + [1] * 59], np.float32)
    counts, layout = np.zeros((1, 4), np.uint32), np.array([[23, 126]])
    pairs, slots = np.zeros((1, 2), np.int64), np.empty(64, np.uint32)
    tally(values, np.ones_like(values), pairs, layout, 5, slots, counts)
    assert counts.tolist() == [[1, 2, 1, 1]]


def test_scrambled_points_are_a_net_and_differ_between_scrambles():
    directions, first, points = direction_numbers(5, 10), np.empty((5, 256), np.uint32), []
    np.testing.assert_array_equal(directions[:, 1] / 2**32, stats.qmc.Sobol(5, scramble=False).random(4)[3])
    for index in (0, 1):
        scrambled, blocks = scramble(directions, STREAM, index, first), np.empty((4, 5, 256), np.uint32)
        for at, block in enumerate(blocks):
            lay_points(scrambled, first, 256 * at, block)
        points.append(np.hstack(blocks))
        assert all(len(set(axis >> 22)) == 1024 for axis in points[-1])
        assert len(set(zip(*points[-1][:2] >> 27, strict=True))) == 1024
    assert (points[0] != points[1]).all()
