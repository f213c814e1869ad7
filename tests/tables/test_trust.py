"""Tables and files that could mislead: lost inputs, stale rows, short errors and slips in a batch."""

import io
import os
import shutil
import signal
import subprocess
import time

import numpy as np
import pytest
from conftest import COMMAND, python
from scipy import stats

import lifepivot as lp

SPEC = 'replicates = 2000\nprobabilities = [0.5]\n[[table]]\npivotals = ["g"]\nn = 4\n'
SOURCE = """import lifepivot as lp, numpy as np, helper
WEIGHT = np.loadtxt("weights.csv")
g = lp.pivotal(lambda s: helper.ONE * WEIGHT * (s.x[:, 1] - s.x[:, 0]) / s.sigma, name="g")
"""


@pytest.mark.parametrize(
    "line",
    [
        "build s.toml --define s.py -o s.py",
        "build s.toml --define s.py -o s.toml",
        "build s.toml --define s.py -o helper.py",
        "build s.toml --define s.py -o link.py",
        "moments g --n 4 --define s.py -o weights.csv",
        "plot u1 --n 5 --k 3 --table table.png -o table.png",
        "export table.png --format csv -o table.png",
        "estimate times.svg --plot times.svg",
        "read times.svg -o times.svg",
    ],
)
def test_no_command_overwrites_what_it_reads(cli, tmp_path, line):
    texts = {
        "s.toml": SPEC,
        "s.py": SOURCE,
        "helper.py": "ONE = 1",
        "weights.csv": "2",
        "times.svg": "3\n5\n9",
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    os.link("s.py", "link.py")
    lp.build({"replicates": 20_000, "table": [{"pivotals": ["u1"], "schemes": ["3 of 5"]}]}, "table.png")
    output = tmp_path / line.split()[-1]
    before = output.read_bytes()
    done = cli(line)
    assert done.exit_code == 1 and "also the input" in done.stderr
    assert output.read_bytes() == before


def test_the_next_export_clears_the_draft_of_a_killed_one(tmp_path):
    running = subprocess.Popen([*COMMAND, "export", "-o", "all.csv"], cwd=tmp_path)
    while running.poll() is None and not (list(tmp_path.glob(".*.lock")) and list(tmp_path.glob(".*.draft"))):
        time.sleep(0.005)
    running.kill()
    assert running.wait() == -signal.SIGKILL
    lp.export(None, tmp_path / "all.csv", pivotals=["ml-shape"], n=[5])
    assert [each.name for each in tmp_path.iterdir()] == ["all.csv"]


def test_a_file_with_a_cached_kernel_still_imports_after_define(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import lifepivot as lp, numba\n"
        "@numba.njit(cache=True)\n"
        "def gap(x):\n    return (x[:, 2] - x[:, 1]) / (x[:, 2] - x[:, 0])\n"
        "g = lp.pivotal(lambda sample: gap(sample.x), name='g')\n"
    )
    line = "quantile g --n 3 -p 0.5 --replicates 2000 --define mine.py"
    subprocess.run([*COMMAND, *line.split()], cwd=tmp_path, check=True, capture_output=True)
    code = "import mine, lifepivot as lp; print(lp.quantile(mine.g, '3', p=0.5, replicates=2000).quantile)"
    assert 0 < float(python(code, cwd=tmp_path).stdout) < 1


EDITABLE = """
def held(v, low=-np.inf, high=np.inf):
    return np.clip(v, low, high)

def less(a, b):
    return a - b

def gap(sample, *, a):
    x = sample.x
    g = 1 * (x[:, -1] - x[:, -2]) / (x[:, -1] - x[:, 0])
    return less(held(g, low=0.2), 0.5) if a == 2 else g
"""


def version(old="", new=""):
    names = {"np": np, "__name__": "__main__"}
    exec(EDITABLE.replace(old, new), names)
    return lp.pivotal(names["gap"])


@pytest.mark.parametrize("edit", [("1 *", "10 *"), ("low=0.2", "high=0.2"), ("less(a, b)", "less(b, a)")])
def test_an_edited_function_is_never_answered_from_old_rows(tmp_path, edit):
    spec = {"replicates": 20_000, "table": [{"pivotals": [version()], "n": 8, "params": {"a": [1, 2, 3]}}]}
    table = lp.open_table(lp.build(spec, tmp_path / "t.parquet").path)
    question = {"p": 0.95, "params": {"a": 2}}
    assert table.lookup(version(), "8", **question).quantile == table.lookup("gap", "8", **question).quantile
    with pytest.raises(lp.LifepivotError, match=r"edited since.*by its name"):
        table.lookup(version(*edit), "8", **question)
    with pytest.raises(lp.LifepivotError, match="edited since"):
        lp.verify(table, sample=0, define=[version(*edit)])


@pytest.mark.parametrize(
    ("name", "scheme"),
    [
        ("kolmogorov-smirnov", "3 of 200"),
        ("anderson-darling", "3 of 10"),
        ("kolmogorov-smirnov", "4 of 90"),
        ("kolmogorov-smirnov", "8 of 300"),
    ],
)
def test_error_covers_the_kinks_of_few_failures(name, scheme):
    p = np.append(np.arange(1, 100) / 100, np.arange(2, 10) / 1000)
    found = lp.open_table().lookup(name, scheme, p=p)
    truth = lp.quantile(name, scheme, p=p, replicates=3_000_000, seed=2)
    assert (np.abs(found.quantile - truth.quantile) <= found.error + 3 * truth.se).all()


def test_a_lattice_interpolates_a_smooth_statistic_and_refuses_a_rough_one(tmp_path):
    rough = lp.pivotal(lambda s: (s.x[:, s.scheme.n // 4] - s.mu) / s.sigma, name="rough")
    smooth = lp.pivotal(lambda s: (s.x[:, -1] - s.x[:, -2]) / s.sigma, name="smooth")
    p = [0.05, 0.5, 0.95]
    entry = {"pivotals": [rough, smooth], "lattice": {"k": [8, 12, 16, 24, 32]}}
    spec = {"probabilities": p, "replicates": 100_000, "table": [entry]}
    table = lp.open_table(lp.build(spec, tmp_path / "t.parquet").path)
    assert table.lookup("rough", "16", p=0.5).source == "stored"
    for n in "9", "27":
        with pytest.raises(lp.NotCovered, match="rough"):
            table.lookup("rough", n, p=0.5)
        found, truth = table.lookup("smooth", n, p=p), lp.quantile(smooth, n, p=p, seed=2)
        assert (np.abs(found.quantile - truth.quantile) < found.error + 3 * truth.se).all()


@pytest.mark.parametrize("command", ["lookup --batch", "reproduce"])
@pytest.mark.parametrize("heads", ["failures,distribution", "k,model", "seen,dist"])
def test_an_unknown_column_is_refused_beside_a_default(cli, tmp_path, command, heads):
    more = (",value", ",3.15") if command == "reproduce" else ("", "")
    (tmp_path / "q.csv").write_text(f"pivotal,n,{heads},p{more[0]}\nml-shape,20,5,lognormal,0.95{more[1]}\n")
    done = cli(f"{command} q.csv")
    assert done.exit_code == 1 and "a default would be taken" in done.stderr


def test_fences_units_capitals_and_remarks_are_ordinary(cli, tmp_path):
    (tmp_path / "q.csv").write_text(
        "```csv\nPivotal,N,K,Dist,P,Oven\n,-,-,,-,\nML-SHAPE,20,5,Lognormal,0.95,A\n```\n"
    )
    assert " 3.14" in cli("lookup --batch q.csv").stdout
    (tmp_path / "t.csv").write_text("```\npivotal,n,moment,value,Remarks\nML-Shape,10,Mean,1.17,sound\n```\n")
    assert "1 of 1 cell agree" in cli("reproduce t.csv --replicates 20000").stdout


def test_only_the_true_critical_value_of_a_discrete_test_agrees(tmp_path):
    sign = lp.pivotal(lambda sample: (sample.values > sample.true_mu).sum(axis=1), name="sign")
    assert stats.binom(30, 0.5).sf(19) <= 0.05 < stats.binom(30, 0.5).sf(18)
    (tmp_path / "t.csv").write_text("n,alpha,value\n30,0.05,19\n30,0.05,20\n30,0.05,21\n")
    assert [cell.agrees for cell in lp.check_table(tmp_path / "t.csv", sign, dist="normal")] == [
        False,
        True,
        False,
    ]


def test_a_mean_that_is_infinite_agrees_with_nothing(tmp_path):
    (tmp_path / "t.csv").write_text("n,moment,value\n2,mean,9\n")
    with pytest.raises(lp.LifepivotError, match=r"cannot be checked.*too heavy"):
        lp.check_table(tmp_path / "t.csv", "ml-shape")


def test_a_spec_keeps_the_normal_as_the_normal(tmp_path):
    spec = {"table": [{"pivotals": ["ml-shape"], "n": 6, "dist": "normal"}]}
    table = lp.open_table(lp.build(spec, tmp_path / "t.parquet").path)
    text = io.StringIO()
    lp.export(table, text, format="markdown")
    assert "(normal, " in text.getvalue()
    assert (
        len({table.lookup("ml-shape", "6", p=0.9, dist=each).quantile for each in ("normal", "lognormal")})
        == 1
    )


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("columns", ["onecolumn", "twocolumn"])
def test_latex_compiles_and_stays_inside_its_margins(tmp_path, columns):
    fit = ["anderson-darling", "cramer-von-mises", "kolmogorov-smirnov", "r-squared"]
    power = lp.power(
        fit,
        ["8 of 19", "19"],
        ["weibull_min(0.7)", "Mixture([Uniform(a=1, b=2), Uniform(a=1.5, b=30)], weights=[0.9, 0.1])"],
        [0.05, 0.1],
        replicates=2000,
    )
    lp.export(power, tmp_path / "a.tex", caption="n → ∞, √n, X₍ₖ₎, χ², é, Ж, 字, 5% & $_^")
    lp.export(lp.moments("ml-shape", ["2", "9"], replicates=20_000), tmp_path / "b.tex")
    lp.export(None, tmp_path / "c.tex", pivotals=["u1"], n="4..14")
    inputs = "".join(rf"Text. \input{{{name}}}" for name in "abc")
    (tmp_path / "paper.tex").write_text(
        rf"\documentclass[{columns}]{{article}}\begin{{document}}{inputs}\end{{document}}"
    )
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "paper.tex"], cwd=tmp_path, capture_output=True, input=b""
    )
    log = done.stdout.decode(errors="replace")
    assert done.returncode == 0 and "Overfull" not in log and "too large" not in log, log
