"""Several failure modes: SciPy, a slow twin, and what they cannot be combined with."""

import json
import warnings

import numpy as np
import pytest
from conftest import ROOT
from scipy import integrate, optimize, special, stats

import lifepivot as lp

DRIVES = ROOT / "examples/drives.csv"
FAMILIES = {"weibull": stats.weibull_min, "lognormal": stats.lognorm, "loglogistic": stats.fisk}


def ends(row):
    return [row.lower, row.upper]


def columns_of(rng, modes, n, stop, step=None):
    latent = np.array([mode.rvs(n, random_state=rng) for mode in modes])
    lives = latent.min(axis=0)
    failed = lives <= stop
    upper = np.ceil(lives / step) * step if step else lives
    return {
        "Lower": np.where(failed, upper - (step or 0), stop),
        "Upper": np.where(failed, upper, np.inf),
        "Mode": np.where(failed, np.array(list("ABCDEFGH"))[latent.argmin(axis=0)], "Censored"),
    }


ROWS = np.loadtxt(DRIVES, str, delimiter=",", skiprows=2)
HOURS, MODES = ROWS[:, 0].astype(float), ROWS[:, 1]
RUNNING = int((MODES == "Running").sum())


@pytest.fixture(scope="module")
def fits():
    """SciPy's, of each mode with the other's failures as survivors."""
    samples = {mode: stats.CensoredData.right_censored(HOURS, mode != MODES) for mode in ("Surge", "Wear")}
    return {mode: stats.weibull_min(*stats.weibull_min.fit(each, floc=0)) for mode, each in samples.items()}


def test_the_estimates_are_those_of_the_first_of_two_lives(fits):
    def reliability(time):
        return fits["Surge"].sf(time) * fits["Wear"].sf(time)

    found = lp.estimate(DRIVES, at=4000)
    for mode, fit in fits.items():
        assert [found[mode, name].estimate for name in ("shape", "scale")] == pytest.approx(
            fit.args[::2], 1e-5
        )
        alone = lp.estimate(lp.read_life_test(DRIVES, mode=mode))["shape"]
        assert ends(found[mode, "shape"]) == pytest.approx(ends(alone))
    assert found["mean"].estimate == pytest.approx(integrate.quad(reliability, 0, 20_000)[0], 1e-5)
    assert reliability(found["life", 0.1].estimate) == pytest.approx(0.9, 1e-5)
    assert found[-1].estimate == pytest.approx(reliability(4000), 1e-4)
    assert {row.group for row in found[4:]} == {None} and not found.is_exact
    assert found.rows() == lp.estimate(DRIVES, at=4000).rows()
    pooled = lp.life_test(HOURS, MODES != "Running")
    assert lp.estimate(DRIVES, pool_modes=True).rows() == lp.estimate(pooled).rows()


@pytest.mark.parametrize("within", [500, 3000, 1e6])
def test_each_mode_takes_its_share_of_the_count(fits, within):
    found = lp.predict_count(DRIVES, within=within)
    for mode, other in ("Surge", "Wear"), ("Wear", "Surge"):
        own, rival = fits[mode], fits[other]
        chance = integrate.quad(lambda t: own.pdf(t) * rival.sf(t), 3000, min(3000 + within, 20_000))[0]  # noqa: B023
        expected = RUNNING * chance / own.sf(3000) / rival.sf(3000)
        [alone] = lp.predict_count(lp.read_life_test(DRIVES, mode=mode), within=within)
        assert [found[mode, "within", within].expected, alone.expected] == pytest.approx([expected] * 2, 1e-4)
    assert found["within", within].expected == pytest.approx(found[1].expected + found[2].expected)


def twin_draws(rng, size=400_000):
    """Each mode's shape, and its hazard at the stop, from the posterior on a plain grid."""
    w = RUNNING / len(HOURS)
    for mode in "Surge", "Wear":
        own = HOURS[mode == MODES] / 3000
        shapes = np.geomspace(0.05, 30, 4000)
        total = ((HOURS / 3000) ** shapes[:, None]).sum(axis=1)
        logs = (len(own) + w - 1) * np.log(shapes) + shapes * np.log(own).sum() - len(own) * np.log(total)
        shape = rng.choice(len(shapes), size, p=special.softmax(logs))
        yield shapes[shape], rng.gamma(len(own) + w / 4, 1 / total[shape])


def test_predictions_agree_with_a_simulation_from_the_posterior():
    rng = np.random.default_rng(0)
    draws = list(twin_draws(rng))

    def lives(units, age):
        """Shape (modes, units, draws)."""
        spent = rng.exponential(size=(2, units, len(draws[0][0])))
        return np.array(
            [
                3000 * ((age / 3000) ** b + each / rate) ** (1 / b)
                for (b, rate), each in zip(draws, spent, strict=True)
            ]
        )

    def assert_tails(values, row):
        shares = (values < row.lower).mean(), (values > row.upper).mean()
        assert shares == pytest.approx([0.025, 0.025], abs=1.5e-3)  # 2,048 draws leave about 5e-4

    model = lp.fit(DRIVES)
    running = lives(RUNNING, 3000)
    assert_tails(np.sort(running.min(axis=0), axis=0)[2], model.predict_next(j=28)[0])
    new = lives(6, 0).min(axis=0)
    assert_tails(np.sort(new, axis=0)[1], model.predict_new(future_n=6, j=2)[0])
    second = model.predict_inspections(future_n=6)[1]
    assert (new.min(axis=0) > second.lower).mean() == pytest.approx(0.95**2, abs=2e-3)
    [pairs] = model.predict_new(future_n=3, samples=2)
    firsts = new.reshape(2, 3, -1).min(axis=1)
    assert ((firsts > pairs.lower) & (firsts < pairs.upper)).all(axis=0).mean() == pytest.approx(
        0.95, abs=2e-3
    )
    by_surge = ((running[0] < running[1]) & (running[0] < 6000)).sum(axis=0)
    [count] = model.groups["Surge"].predict_count(within=3000)
    assert ends(count) == np.quantile(by_surge, [0.025, 0.975], method="inverted_cdf").tolist()


def test_limits_on_the_whole_unit_agree_with_the_same_simulation():
    draws = list(twin_draws(np.random.default_rng(1), 40_000))

    def reliability(time):
        return np.exp(-sum(rate * (time / 3000) ** shape for shape, rate in draws))

    times = np.geomspace(0.3, 3e6, 400)[:, None]
    means = integrate.trapezoid(reliability(times) * times, np.log(times), axis=0)
    found = lp.estimate(DRIVES, share=0.1, at=4000)
    mean, life, at_4000 = found[4:]
    tails = [
        [means < mean.lower, means > mean.upper],
        [reliability(life.lower) < 0.9, reliability(life.upper) > 0.9],
        [reliability(4000) < at_4000.lower, reliability(4000) > at_4000.upper],
    ]
    assert np.mean(tails, axis=2) == pytest.approx(0.025, abs=4 * (0.025 * 0.975 / 40_000) ** 0.5)


@pytest.mark.parametrize(
    ("dist", "shapes", "step"),
    [("weibull", (0.7, 4), 40), ("lognormal", (1.5, 0.3), 30), ("loglogistic", (1, 5), 60)],
)
def test_inspections_give_the_maximum_of_the_whole_likelihood(dist, shapes, step):
    family = FAMILIES[dist]
    modes = [family(shapes[0], scale=200), family(shapes[1], scale=110)]
    columns = columns_of(np.random.default_rng(2), modes, 2000, 120, step)
    rows, counts = np.unique(np.array(list(columns.values())).T, axis=0, return_counts=True)

    def log_likelihood(logs):
        fitted = [family(shape, scale=scale) for shape, scale in np.exp(logs).reshape(2, 2)]
        chances = []
        for lower, upper, mode in rows:
            own, other = fitted[:: 1 if mode == "A" else -1]
            if mode == "Censored":
                chances.append(own.sf(120) * other.sf(120))
            else:
                shares = np.linspace(*own.cdf([float(lower), float(upper)]), 401)
                chances.append(integrate.simpson(other.sf(own.ppf(shares)), x=shares))
        return counts @ np.log(chances)

    model = lp.fit(columns, dist=dist)
    groups = [model.groups[name] for name in "AB"]
    ours = np.log(
        [(each.sigma if dist == "lognormal" else each.shape, each.scale) for each in groups]
    ).ravel()
    best = optimize.minimize(lambda logs: -log_likelihood(logs), ours, method="BFGS", options={"gtol": 1e-2})
    assert -best.fun - log_likelihood(ours) < 0.005  # a tenth of a standard error
    assert model.log_likelihood == pytest.approx(log_likelihood(ours), abs=0.05)


@pytest.mark.parametrize("dist", ["lognormal", "loglogistic", "normal", "extreme-value", "exponential"])
def test_every_distribution_multiplies_the_fits_of_its_modes(dist):
    with warnings.catch_warnings(action="ignore"):  # of the fit
        model = lp.fit(DRIVES, dist=dist)
        alone = [lp.fit(lp.read_life_test(DRIVES, mode=mode), dist=dist) for mode in ("Surge", "Wear")]
        found = model.estimate(at=2500)
        [count] = lp.predict_count(lp.read_life_test(DRIVES, mode="Surge"), within=50, dist=dist)
    assert found[-1].estimate == pytest.approx(np.prod([each.reliability(2500).estimate for each in alone]))
    assert model.log_likelihood == pytest.approx(sum(each.log_likelihood for each in alone))
    assert all(row.lower < row.estimate < row.upper for row in found[4:])
    assert count.expected == pytest.approx(model.predict_count(within=50)["Surge", 50].expected)


def test_a_warranty_ends_every_mode():
    rng = np.random.default_rng(3)
    modes = [stats.weibull_min(0.8, scale=3000), stats.weibull_min(3, scale=700)]
    ages = rng.uniform(1, 500, 900)
    model = lp.fit(columns_of(rng, modes, 900, ages), warranty=365)
    fitted = [stats.weibull_min(each.shape, scale=each.scale) for each in model.groups.values()]
    young = model.data.records.some(model.data.records.survived & (model.data.records.lower < 365)).lower
    left = np.prod([each.sf(np.minimum(young + 100, 365)) / each.sf(young) for each in fitted], axis=0)
    assert model.predict_count(within=100, running="all")[0].expected == pytest.approx(
        (1 - left).sum(), rel=1e-5
    )


def test_modes_that_fail_once_are_joined():
    def labels(modes):
        found = lp.estimate({"Hours": 10.0 * np.arange(1, len(modes) + 1) ** 1.3, "Mode": list(modes)})
        assert "joined" in found.notes[0]
        return list(dict.fromkeys(row.group for row in found))

    assert labels("ABAXABAYA") == ["A", "B", "X + Y", None]
    assert labels("ABAXABAA") == ["A", "B + X", None]
    assert labels("AAXAA") == [None]
    columns = {"Hours": [10, 25, 40, 70, 90, 100], "Mode": [*"AAXAA", "Running"], "Count": [1] * 5 + [50]}
    [whole] = lp.predict_count(columns, within=100)
    [rare] = lp.predict_count(lp.read_life_test(columns, mode="X"), within=100)
    assert rare.expected == pytest.approx(whole.expected / 5) and rare.upper < whole.upper


@pytest.mark.parametrize(
    "line",
    [
        "estimate {} --shape 2",
        "goodness {}",
        "predict next {} --pivotal u1",
        "predict next {} --past {}",
        "estimate {} --level 0.99999",
        "estimate lots.csv --by Lot",
        "estimate unknown.csv",
        "estimate many.csv",
    ],
)
def test_what_modes_cannot_be_combined_with(cli, tmp_path, line):
    rows = [f"{10 + at**1.5:.1f},{'AB'[at % 2]}" for at in range(12)]
    (tmp_path / "lots.csv").write_text(
        "Hours,Mode,Lot\n" + "".join(f"{row},{'PQ'[at // 6]}\n" for at, row in enumerate(rows))
    )
    (tmp_path / "unknown.csv").write_text("\n".join(["Hours,Mode", *rows, "33,Unknown"]))
    (tmp_path / "many.csv").write_text(
        "Hours,Mode\n" + "".join(f"{10 + at},M{at % 41}\n" for at in range(82))
    )
    words = [word.format(DRIVES) for word in line.split()]
    done = cli(words)
    assert done.exit_code == 1 and "--mode" in done.stderr and "--pool-modes" in done.stderr
    assert cli([*words, "--pool-modes"]).exit_code == ("u1" in words)  # which a clock rules out too


def test_codes_for_failure_are_no_modes(read):
    test = read("Hours,Mode\n41,1\n87,2\n93,1\n99,2\n120,0", failed=[1, 2])
    assert {row.group for row in lp.estimate(test)} == {None}


@pytest.mark.parametrize("flags", [[], ["--mode", "Surge"], ["--pool-modes"]])
def test_a_clean_file_keeps_the_modes(cli, flags):
    assert cli(["read", str(DRIVES), "-o", "clean.csv", *flags]).exit_code == 0
    for question in ["estimate"], ["predict", "count", "--within", "90"]:
        lines = [*question, str(DRIVES), *flags], [*question, "clean.csv"]
        first, second = (json.loads(cli([*line, "--format", "json"]).stdout) for line in lines)
        assert sorted(map(str, first)) == sorted(map(str, second))


def test_the_model_names_its_modes_and_plots_them():
    model = lp.fit(DRIVES)
    with pytest.raises(lp.LifepivotError, match="groups"):
        _ = model.shape
    [axes] = model.plot().axes
    labels = " ".join(axes.get_legend_handles_labels()[1])
    assert all(name in labels for name in ("Surge", "Wear", "the whole unit"))
    [axes] = lp.plot_prediction(model.predict_count(within=100)).axes
    assert axes.lines[0].get_ydata()[-1] == model.predict_count(within=100)[0].expected


def test_the_handbooks_limit_is_the_default_unless_there_is_an_exact_one(cli):
    pumps = ROOT / "examples/pumps.csv"
    records = lp.read_life_test(pumps).records
    handbook = 2 * (records.lower @ records.count) / stats.chi2.ppf(0.9, 2 * 8 + 2)
    asked = {"dist": "exponential", "level": 0.9, "side": "lower"}
    with warnings.catch_warnings(action="ignore"):  # of the fit
        assert lp.estimate(pumps, **asked)["mean"].lower == pytest.approx(handbook)
        assert lp.estimate(pumps, conservative=False, **asked)["mean"].lower > handbook * 1.02
    assert "handbook" not in cli(["estimate", str(pumps), "--shape", "2", "--no-conservative"]).stdout
    assert lp.estimate([None, 41, 87, None, 116], 9, **asked).is_exact


def test_limits_hold_with_many_modes_of_few_failures():
    """Without drawing the shapes together, a fifth of these would miss."""
    rng = np.random.default_rng(4)
    modes = [stats.weibull_min(2, scale=100)] * 8
    with warnings.catch_warnings(action="ignore"):  # of one mode's fit, now and then
        models = [lp.fit(columns_of(rng, modes, 100, 26)) for _ in range(120)]
    misses = [each.reliability(40, level=0.9).upper < modes[0].sf(40) ** 8 for each in models]
    assert np.mean(misses) < 0.05 + 3 * (0.05 * 0.95 / 120) ** 0.5


@pytest.mark.parametrize(
    ("text", "modes"),
    [
        ("Hours,Mode\n41,S\n87,W\n93,S\n99,W\n120,Suspended", ["S", "W", "S", "W", ""]),
        ("Hours,Mode\n41,Seal\n87,Wear\n120,S", ["Seal", "Wear", ""]),
        ("Hours,Mode\n41,1\n87,1.0\n93,2\n120+,", ["1", "1", "2", ""]),
        ("Lower,Upper,Mode\n0,10,A\n10,20,B\n20,20,\n40,,", ["A", "B", "unknown", ""]),
        ("Hours,Failures,Suspensions,Mode\n41,1,0,A\n87,1,0,B\n93,0,9,", ["A", "B", ""]),
    ],
)
def test_each_failure_keeps_its_mode(read, text, modes):
    assert [row["mode"] for row in sorted(read(text).rows(), key=lambda row: row["lower"] or 0)] == modes


@pytest.mark.parametrize(
    ("rows", "mode", "message"),
    [
        ("41,S,1\n87,W,1\n93,S,1", (), "'S' in column 'Mode' may be no failure"),
        ("41,A,2\n87,B,2\n93,Unknown cause,1\n99,Running,9", "A", "no known mode"),
        ("41,A,1\n60,A,1\n70,B,1\n87,B,1\n93,X,0\n99,Running,9", "X", "no unit failed by that mode"),
    ],
)
def test_doubtful_modes_are_refused(read, rows, mode, message):
    with pytest.raises(lp.LifepivotError, match=message):
        lp.predict_count(read(f"Hours,Mode,Count\n{rows}", mode=mode), within=100)
