"""No number comes from a statistic that has since been edited, and no refusal comes without cause."""

import os

import numpy as np
import pytest
from conftest import ROOT, python
from scipy import stats

import lifepivot as lp

SPEC = {"probabilities": [0.95], "replicates": 20_000, "table": [{"pivotals": ["g"], "n": 5}]}
# Every number that is edited acts only in the far tail, where no trial on a few replicates could see it.
SOURCE = """
import functools
import numpy as np
import lifepivot as lp
import helper

x = 1
LIST = [101.0]
MAPPING = {"cap": 102.0}
ARRAY = np.array([103.0])

class Settings:
    cap = 104.0

def capped(values, cap):
    return np.minimum(values, cap)

partly = functools.partial(capped, cap=105.0)

@lp.pivotal
def g(sample):
    '''A gap.'''
    x = sample.x
    caps = [107.0, 108.0, 1.0][:1]
    cap = min(LIST[0], MAPPING["cap"], ARRAY[0], Settings.cap, helper.cap(), *caps)
    return partly(capped((x[:, -1] - x[:, -2]) / sample.sigma, cap))  # a remark
"""
HELPER = "def cap():\n    return 106.0\n"


def defined(folder, edit=("", "")):
    from lifepivot.schemes.pivotals.user_files import defined_by

    folder.mkdir(exist_ok=True)
    (folder / "helper.py").write_text(HELPER.replace(*edit))
    (folder / "mine.py").write_text(SOURCE.replace(*edit))
    return defined_by(folder / "mine.py")["g"]


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("built")
    return lp.build(SPEC, folder / "t.parquet", define=[defined(folder)]).path


@pytest.mark.parametrize("edit", [*((f"{cap}.0", "99.0") for cap in range(101, 108)), ("[:1]", "[:2]")])
def test_every_edit_is_refused(built, tmp_path, edit):
    with pytest.raises(lp.LifepivotError, match="not the very code"):
        lp.open_table(built).lookup(defined(tmp_path, edit), "5", p=0.95)


@pytest.mark.parametrize(
    "edit", [("", ""), ("x = 1", "x = 2"), ("a remark", "another"), ("A gap", "The\n gap")]
)
def test_what_is_no_edit_is_answered(built, tmp_path, edit):
    assert lp.open_table(built).lookup(defined(tmp_path, edit), "5", p=0.95).source == "stored"


def test_so_is_a_fresh_process(built):
    code = (
        "import lifepivot as lp, mine, warnings; warnings.simplefilter('error')\n"
        "print(lp.open_table('t.parquet').lookup(mine.g, '5', p=0.95).source)"
    )
    assert python(code, cwd=built.parent, env=os.environ | {"PYTHONHASHSEED": "9"}).stdout == "stored\n"


def test_a_table_of_an_earlier_release_refuses_only_a_real_edit():
    """That release recorded another digest, so the values must show it."""
    table = ROOT / "tests/data/format_2_own.parquet"

    def last_gap(sample, back=2):
        x = sample.x
        return (x[:, -1] - x[:, -back]) / (x[:, -1] - x[:, 0])

    lp.open_table(table).lookup(lp.pivotal(last_gap), "6", p=0.95)
    with pytest.raises(lp.LifepivotError, match="edited since"):
        lp.open_table(table).lookup(lp.pivotal(lambda each: last_gap(each, 3), name="last-gap"), "6", p=0.95)


def test_each_folder_has_its_own_helper_as_it_is_now(tmp_path):
    found = []
    for name, factor in ("A", 1), ("B", 100), ("A", 200):
        folder = tmp_path / name
        folder.mkdir(exist_ok=True)
        (folder / "util.py").write_text(f"C = {factor:3}\n")  # of one length, and within one second
        (folder / "st.py").write_text(
            "import lifepivot as lp, util\n"
            "g = lp.pivotal(lambda s: util.C * (s.x[:, -1] - s.x[:, -2]) / s.sigma, name='g')"
        )
        path = lp.build(SPEC, folder / "t.parquet", define=folder / "st.py").path
        found.append(lp.open_table(path).lookup("g", "5", p=0.95).quantile / factor)
    assert found == pytest.approx([found[0]] * 3)


@pytest.mark.parametrize("is_edited", [False, True])
def test_a_resumed_build_never_mixes_versions_that_differ_in_the_far_tail(tmp_path, is_edited):
    settings = {"cap": 1e9}

    @lp.pivotal
    def g(sample):
        x = sample.x
        return np.minimum((x[:, -1] - x[:, -2]) / (x[:, -2] - x[:, 0]), settings["cap"])

    def interrupt(share):
        if share > 0.6:
            raise KeyboardInterrupt

    spec = SPEC | {"table": [{"pivotals": [g], "n": "5..11", "censoring": "right"}]}
    with pytest.raises(KeyboardInterrupt):
        lp.build(spec, tmp_path / "t.parquet", progress=interrupt, threads=1)
    settings["cap"] -= is_edited
    assert (lp.build(spec, tmp_path / "t.parquet").resumed == 0) == is_edited


@pytest.mark.parametrize(
    "function",
    [
        lambda sample: np.add.accumulate(sample.x - sample.x[:, :1])[:, -1] / sample.sigma,
        lambda sample: (
            (sample.x < sample.mu[:, None]).sum(1) + np.random.default_rng(0).random(len(sample.x))
        ),
        lambda sample: np.roll(sample.x[:, 1] - sample.x[:, 0], 1) / sample.sigma,
        lambda sample: np.sort(sample.sigma / sample.true_sigma),
    ],
    ids=["a sum down the rows", "jitter from a fixed seed", "a neighbour's row", "sorted"],
)
def test_rows_that_mix_are_refused(function):
    with pytest.raises(lp.LifepivotError, match="its own row alone"):
        lp.quantile(lp.pivotal(function, name="mixed"), "6 of 10", p=0.95)


def test_p_error_covers_a_spike_in_the_density(tmp_path):
    @lp.pivotal
    def signed_square(sample):
        z = 2 * (sample.x.mean(axis=1) - sample.true_mu) / sample.true_sigma
        return z * abs(z)

    spec = {"dist": "lognormal", "table": [{"pivotals": [signed_square], "n": 4}]}
    table = lp.open_table(lp.build(spec, tmp_path / "t.parquet").path)
    p = np.linspace(0.005, 0.995, 991)
    z = stats.norm.ppf(p)
    found = table.lookup("signed-square", "4", value=z * abs(z), dist="lognormal")
    assert (np.abs(found.p - p) <= found.p_error).all()
    assert np.median(found.p_error) < 0.02


def test_whoever_receives_a_table_is_told_that_it_is_not_pivotal(tmp_path):
    with pytest.warns(lp.LifepivotWarning, match="not pivotal"):
        lp.build(SPEC, tmp_path / "t.parquet", define=[lp.pivotal(lambda sample: sample.mu, name="g")])
    table = lp.open_table(tmp_path / "t.parquet")
    assert "not pivotal" in str(table.info())
    with pytest.warns(lp.LifepivotWarning, match="not pivotal"):
        table.lookup("g", "5", p=0.95)
    with pytest.warns(lp.LifepivotWarning, match="not pivotal"):
        lp.open_table(tmp_path / "t.parquet").lookup_many({"pivotal": "g", "n": [5], "p": 0.95})
    lp.export(table, tmp_path / "t.py")
    assert "not pivotal" in (tmp_path / "t.py").read_text()
