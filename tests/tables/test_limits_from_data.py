"""Exports take failure times to a limit or a p-value, as the product's own fit and lookup do."""

import re
import runpy

import lots
import numpy as np
import openpyxl
import pandas
import portable
import pytest
from conftest import ROOT
from lots import STRENGTHS
from portable import TARGETS, asked_of
from scipy import special, stats

import lifepivot as lp
from lifepivot.tables.export.targets import formulae

COMPONENTS = lp.read_life_test(ROOT / "examples/components.csv").times.tolist()
BASIS = {"pivotals": ["ml-life"], "shares": [0.1], "n": [12], "censoring": "complete"}


def module_of(tmp_path, **narrowing):
    lp.export(None, tmp_path / "table.py", **narrowing)
    return type("Module", (), runpy.run_path(str(tmp_path / "table.py")))


@pytest.fixture(scope="module", params=["packaged", "built"])
def source(request, tmp_path_factory):
    return lots.source(request.param, tmp_path_factory.mktemp("source"))


@pytest.mark.parametrize("target", TARGETS)
def test_random_lots_get_the_products_own_answers(tmp_path, source, target):
    table, narrowing = source
    calls, expected = lots.lots(table, 100 if table else 450)
    lots.assert_as_the_product(calls, expected, asked_of(target, tmp_path, calls, table, **narrowing))


@pytest.mark.parametrize("target", [each for each in TARGETS if each != "c++"])
def test_what_has_no_answer_gets_its_reason(tmp_path, target):
    calls, reasons = zip(*lots.REFUSALS, strict=True)
    *refused, sound = asked_of(
        target, tmp_path, [*calls, ("lower_limit", "ml-life", STRENGTHS, 0.95, {})], **lots.FOR_REFUSALS
    )
    for call, reason, answer in zip(calls, reasons, refused, strict=True):
        assert reason in answer, call
    assert sound[0] == pytest.approx(109.51, abs=0.005)


def normal_basis(share):
    factor = stats.nct.ppf(0.95, 11, stats.norm.isf(share) * 12**0.5) / 12**0.5
    return np.mean(STRENGTHS) - factor * np.std(STRENGTHS, ddof=1)


def test_worked_values(tmp_path):
    table = module_of(tmp_path, n=[12, 13], ahead=[1], censoring="right", dists=["weibull", "lognormal"])
    basis = normal_basis(0.1)
    assert table.lower_limit("ml-life", STRENGTHS, 0.95, share=0.1, dist="normal")[0] == pytest.approx(basis)
    limits = [
        table.upper_limit(name, COMPONENTS, 0.9, n=13, j=11)[0] for name in ("u1", "u2", "u3", "u4", "ua")
    ]
    assert limits == pytest.approx([4.8395, 4.8121, 5.0007, 4.9380, 4.6410], abs=6e-5)
    found = table.p_value("anderson-darling", COMPONENTS, n=13)
    simulated = lp.p_value("anderson-darling", COMPONENTS, n=13)
    assert found.value == pytest.approx(simulated.p_value, abs=found.error + 3 * simulated.se)
    beyond = table.p_value("anderson-darling", [*range(1, 12), 1e9], dist="normal")
    assert beyond == pytest.approx((5e-6, 5e-6))


def test_a_limits_error_is_that_of_its_factor(tmp_path):
    table = module_of(tmp_path, **BASIS, dists=["weibull"])
    limit, error = table.lower_limit("ml-life", STRENGTHS, 0.95)
    of_factor = lp.open_table().lookup("ml-life", "12", p=0.95, share=0.1).error
    assert 1 <= error / (limit * of_factor / lp.fit(STRENGTHS).shape) < 1.05


@pytest.mark.parametrize("target", ["python", "javascript", "c", "sqlite"])
def test_an_export_for_the_normal_means_the_normal(tmp_path, target):
    [answer] = asked_of(
        target, tmp_path, [("lower_limit", "ml-life", STRENGTHS, 0.95, {})], **BASIS, dists=["normal"]
    )
    assert answer[0] == pytest.approx(114.3864, abs=1e-4)


def test_the_words_for_each_distribution_give_the_right_answer(tmp_path):
    table = module_of(tmp_path, **BASIS)
    assert "stopped at a failure" in table.ABOUT
    for dists, formula in re.findall(r"Under the ([^:]*): .*? at least its (.*?)\.", table.ABOUT):
        for dist in dists.split(" or "):
            model = lp.fit(STRENGTHS, dist=dist)
            names = {"estimate": model.life(0.1).estimate, "sigma": model.sigma, "exp": np.exp}
            followed = eval(formula, names | {"value": table.quantile("ml-life", 0.95, dist=dist).value})
            assert followed == pytest.approx(table.lower_limit("ml-life", STRENGTHS, 0.95, dist=dist).value)
    assert table.ABOUT.count("Under the") == 2


def test_the_normals_polynomials():
    for z in np.linspace(0, 200, 2001):
        assert formulae.mills_ratio(z) == pytest.approx(
            special.erfcx(z / 2**0.5) * (np.pi / 2) ** 0.5, rel=2e-9
        )
    for p in special.expit(np.linspace(-13.8, 13.8, 1001)):
        assert formulae.normal_quantile(p) == pytest.approx(special.ndtri(p), abs=2e-9)


@pytest.mark.parametrize("standard", ["gumbel_l", "norm", "logistic"])
def test_the_fits_reach_the_maximum_of_awkward_samples(standard):
    rng = np.random.default_rng(3)
    law = getattr(stats, standard)
    for _ in range(150):
        n = int(2000 ** rng.random()) + 2
        k = rng.choice([n, max(int(n ** rng.random()), 3)])
        x = np.sort(
            [rng.standard_cauchy(n), rng.exponential(size=n) ** 3, np.log(rng.random(n))][rng.integers(3)]
        )[:k]
        removals = rng.multinomial(n - k, rng.dirichlet(np.full(k, 0.05)))
        failures = [formulae.Failure(at + 1, x[at], 0, removals[at], 0, 0) for at in range(k)]
        code = ["gumbel_l", "norm", "logistic"].index(standard)
        curve = formulae.Curve(n, 0, 0, 0, 0, 0, 0, code, 0, k, removals[-1], 0)
        fit = formulae.newton_fit if code else formulae.profile_fit
        mu, sigma = fit(curve, formulae.Lot(failures, k, 0, x[0], x[0], x[-1]))
        moved = (x - mu - sigma * 1e-5 * np.array([[0, 1, -1, 0, 0]]).T) / (
            scales := sigma * (1 + 1e-5 * np.array([[0, 0, 0, 1, -1]]).T)
        )
        heights = (law.logpdf(moved) - np.log(scales) + removals * law.logsf(moved)).sum(axis=1)
        assert heights.argmax() == 0


def test_a_fit_that_has_not_converged_is_no_number(tmp_path):
    lp.export(None, tmp_path / "table.py", **BASIS)
    code = (tmp_path / "table.py").read_text(encoding="utf-8")
    (tmp_path / "table.py").write_text(re.sub(r"in range\((9|12)\)", "in range(1)", code), encoding="utf-8")
    calls = [
        ("lower_limit", "ml-life", STRENGTHS, 0.95, {"dist": dist}) for dist in ("weibull", "loglogistic")
    ]
    assert portable.ask_python(tmp_path / "table.py", calls) == ["the fit did not converge"] * 2


@pytest.mark.parametrize("target", ["python", "javascript", "c", "sqlite", "duckdb"])
def test_with_p_it_holds_those_alone(tmp_path, target):
    calls = [("lower_limit", "ml-life", STRENGTHS, level, {}) for level in (0.93, 0.95, 0.94, 0.99)]
    calls += [("upper_limit", "ml-life", STRENGTHS, 0.95, {}), ("p_value", "anderson-darling", STRENGTHS, {})]
    narrowing = BASIS | {"pivotals": ["ml-life", "anderson-darling"], "dists": ["weibull"]}
    whole = asked_of("python", tmp_path, calls, **narrowing)
    narrow = asked_of(target, tmp_path, calls, **narrowing, p=[0.93, 0.95])
    assert np.array(narrow[:2]) == pytest.approx(np.array(whole[:2]), rel=0.01)
    assert [each[0] for each in narrow[:2]] == pytest.approx([each[0] for each in whole[:2]], rel=1e-9)
    assert [isinstance(each, str) for each in narrow[2:5]] == [True] * 3
    assert narrow[5] == pytest.approx([0.535, 0.465])


def test_k_and_ahead_narrow_every_kind_of_export(cli, tmp_path):
    def curves(**narrowing):
        return [tuple(key.split("|")[1:4:2]) for key in module_of(tmp_path, **narrowing).TABLE["curves"]]

    assert curves(pivotals=["u1"], n=[300], k=[20], ahead="1..2") == [
        ("1-20 of 300", "21"),
        ("1-20 of 300", "22"),
    ]
    assert curves(pivotals=["weibull-process"], n=[5], ahead=[30]) == [("1-5 of 5", "35")]
    assert curves(pivotals=["gwme-wait"], schemes=["2,5,7 of 8"]) == [("2,5,7 of 8", "8")]
    with_gaps = curves(pivotals=["gwme-order"], n=[12], k=[5], ahead=[1], p=[0.9])
    assert ("3-7,10 of 12", "11") in with_gaps and len(with_gaps) == 7 + 35
    assert len(curves(pivotals=["gwme-order"], n=[40], p=[0.9], ahead="1..5")) == 39 + 38 + 37 + 36 + 35
    rows = cli("export --pivotal u1 --n 13 --k 10 --ahead 2 -p 0.9").stdout.splitlines()
    assert [row.split(",")[:10] for row in rows[1:]] == [
        ["u1", "13", "1-10", "0", "10", "0", "0", "3", "", "12"]
    ]


def test_a_schemes_text_is_never_taken_for_a_lone_rank(tmp_path):
    table = module_of(tmp_path, pivotals=["gwme-order"], n=[5], ahead=[1], p=[0.9])
    expected = lp.quantile("gwme-order", "3 of 5", 4, 0.9).quantile
    assert table.quantile("gwme-order", 0.9, scheme="3 of 5", j=4).value == pytest.approx(expected)


def test_javascript_reads_text_from_a_form(tmp_path):
    keys = {"n": "13", "share": "0.1", "dist": "", "k": ""}
    calls = [("lower_limit", "ml-life", list(map(str, STRENGTHS)), "0.95", keys)]
    calls += [("lower_limit", "ml-life", STRENGTHS, 0.95, {"n": 13}), ("quantile", "ml-life", "0.9", keys)]
    calls += [
        ("lower_limit", "ml-life", [*STRENGTHS, wrong], 0.95, {}) for wrong in ("", "1,000", None, True)
    ]
    answers = asked_of("javascript", tmp_path, calls, pivotals=["ml-life"], n=[13], shares=[0.1])
    assert answers[0] == answers[1] and isinstance(answers[2], list)
    assert answers[3:] == ["every time must be a finite number"] * 4


def test_python_refuses_what_is_of_the_wrong_kind(tmp_path):
    table = module_of(tmp_path, **BASIS)
    labelled = dict(enumerate(STRENGTHS, 1))
    for times in labelled, pandas.DataFrame([STRENGTHS], columns=list(labelled)), np.ones((12, 2)):
        with pytest.raises(table.NotCovered, match="finite number"):
            table.lower_limit("ml-life", times, 0.95)
    assert table.lower_limit("ml-life", pandas.Series(labelled), 0.95).value == pytest.approx(
        109.51, abs=0.01
    )
    for level, keys in (None, {}), ("high", {}), (0.95, {"n": "twelve"}), (0.95, {"share": [0.1, 0.2]}):
        with pytest.raises(table.NotCovered):
            table.lower_limit("ml-life", STRENGTHS, level, **keys)
        with pytest.raises(table.NotCovered):
            table.quantile("ml-life", level, **{"n": 12} | keys)


def test_c_needs_its_k(tmp_path):
    calls = [("quantile", "ml-life", 0.95, {"n": 12, "k": k}) for k in (12, 0)]
    assert [isinstance(each, str) for each in asked_of("c", tmp_path, calls, **BASIS)] == [False, True]


@pytest.mark.parametrize("engine", ["sqlite", "duckdb"])
def test_two_exports_share_a_database_and_a_fraction_is_no_count(tmp_path, engine):
    database, run_script = portable.connected(engine)
    for narrowing in (
        {"dists": ["weibull"]},
        {"dists": ["normal"], "shares": [0.01]},
        {"n": [13], "p": [0.95]},
    ):
        lp.export(None, tmp_path / "table.sql", **BASIS | narrowing)
        run_script((tmp_path / "table.sql").read_text(encoding="utf-8"))
    ways = [
        {"share": 0.1, "dist": "weibull"},
        {"share": 0.01, "dist": "normal"},
        {"dist": "weibull"},
        {"share": 0.1},
        {"share": 0.1, "n": 12.4},
        {"share": 0.1, "n": 1e300},
    ]
    calls = [("lower_limit", "ml-life", STRENGTHS, 0.95, way) for way in ways]
    inserts, select = portable.sql_asking(calls)
    run_script(inserts)
    answers = portable.sql_answers(calls, database.execute(select).fetchall())
    assert [answer[0] for answer in answers[:2]] == pytest.approx([109.51, normal_basis(0.01)], abs=0.01)
    assert answers[2:] == ["the table has no such test"] * 4


def test_the_workbook_shows_its_example_without_calculating_and_keeps_within_excels_limits(tmp_path):
    lp.export(None, tmp_path / "table.xlsx", **lots.PACKAGED)
    sheet = openpyxl.load_workbook(tmp_path / "table.xlsx", data_only=True)["Answer"]
    times = [cell.value for cell in sheet["C"] if isinstance(cell.value, float | int)]
    [sentence] = [cell.value for cell in sheet["A"] if str(cell.value).startswith("From 13 failures")]
    shown = float(re.search(r"B-basis value is ([\d.]+)\. ", sentence)[1])
    model = lp.fit(times)
    factor = lp.open_table().lookup("ml-life", "13", p=0.95, share=0.1).quantile
    assert 0 <= model.life(0.1).estimate * np.exp(-factor * model.sigma) - shown < 0.1
    for row in openpyxl.load_workbook(tmp_path / "table.xlsx")["Working"].iter_rows(values_only=True):
        formula = max(map(str, row), key=len)
        assert len(formula) < 8192
        assert np.cumsum([0, *((each == "(") - (each == ")") for each in formula)]).max() < 64
