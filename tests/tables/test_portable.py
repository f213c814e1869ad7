"""Exports that carry their own lookup are run, and must answer as `lookup` does."""

import json
import runpy
import sqlite3

import openpyxl
import portable
import pytest
from conftest import ROOT
from portable import (
    SOURCES,
    TARGETS,
    asked_of,
    assert_as_lookup,
    exported,
    program,
    questions,
    run,
    without_reasons,
)

import lifepivot as lp

VERSION_3 = ROOT / "tests/data/format_3.parquet"
HOSTILE = runpy.run_path(str(VERSION_3.with_suffix(".py")))["moment"].summary
LANGUAGES = {name: each for name, each in TARGETS.items() if each[0] != "table.sql"}


def module_of(tmp_path, table=None, **narrowing):
    lp.export(table, tmp_path / "table.py", **narrowing)
    return type("Module", (), runpy.run_path(str(tmp_path / "table.py")))


@pytest.mark.parametrize(
    ("language", "source"),
    [(each, source) for each in LANGUAGES for source in SOURCES if each != "c++" or source == "format 3"],
)
def test_code_answers_as_lookup_does(tmp_path, language, source):
    name, ask = LANGUAGES[language]
    asked = {direction: questions(source, direction) for direction in ("quantile", "probability")}
    calls = [(direction, *question[:3]) for direction in asked for question in asked[direction]]
    answers = ask(exported(source, tmp_path / name), calls)
    assert_as_lookup(asked["quantile"], answers[: len(asked["quantile"])])
    assert_as_lookup(asked["probability"], answers[len(asked["quantile"]) :])


@pytest.mark.parametrize("engine", ["sqlite", "duckdb"])
@pytest.mark.parametrize("source", SOURCES)
def test_sql_answers_as_lookup_does(tmp_path, source, engine):
    asked = questions(source)
    calls = [("quantile", *question[:3]) for question in asked]
    assert_as_lookup(asked, portable.ask_database(engine, exported(source, tmp_path / "table.sql"), calls))


@pytest.mark.parametrize("language", ["python", "javascript", "c"])
def test_a_key_with_one_value_may_be_left_out_and_nonsense_is_refused(tmp_path, language):
    name, ask = LANGUAGES[language]
    lp.export(None, tmp_path / name, pivotals=["ml-life"], dists=["lognormal"], shares=[0.1], n=[13])
    sound = [{"k": 10}, {"n": 13, "observed": "1-10"}, {"n": 13, "k": 10, "share": 0.1, "dist": "normal"}]
    unsound = [
        {"n": 14, "k": 10},
        {"k": 14},
        {"k": -1},
        {"k": 10, "r": 1},
        {"k": 10, "j": 11},
        {"k": 9, "observed": "1-10"},
        {"k": 10, "dist": "weibull"},
        {"k": 10, "share": 0.5},
        {"k": 10, "share": -0.1},
        {"k": 10, "parent": "x" * 3000},
        {"n": 2**31 - 1, "r": 2**31 - 1, "k": 2**31 - 1},
    ]
    calls = [("quantile", "ml-life", 0.93, keys) for keys in sound + unsound]
    calls += [("quantile", "ml-life", p, {"k": 10}) for p in (-1.0, 0.0, 0.0009, 0.9991, 1.0, 2.0)]
    calls += [("probability", "ml-life", value, {"k": 10}) for value in (-1e300, 1e300)]
    calls += [("quantile", other, 0.5, {"k": 10}) for other in ("u1", "", "constructor")]
    answers = without_reasons(ask(tmp_path / name, calls))
    expected = lp.open_table().lookup("ml-life", lp.Scheme(13, k=10), p=0.93, dist="lognormal", share=0.1)
    assert [answer[0] for answer in answers[:3]] == pytest.approx([expected.quantile] * 3, rel=1e-8)
    assert answers[3:] == [None] * len(calls[3:])


@pytest.mark.parametrize("language", ["python", "javascript"])
def test_a_parameter_may_be_a_key_of_its_own(tmp_path, language):
    name, ask = LANGUAGES[language]
    lp.export(VERSION_3, tmp_path / name, pivotals=["moment"])
    case = {"scheme": "records 6", "parent": "gamma(2)", "dist": "exponential"}
    ways = [{"a": 2.0, "shift": 0.00001}, {"params": {"shift": 0.00001, "a": 2}}, {"a": 2}, {"a": 3}]
    answers = without_reasons(
        ask(tmp_path / name, [("quantile", "moment", 0.95, case | way) for way in ways])
    )
    table = lp.open_table(VERSION_3)
    expected = [
        table.lookup("moment", p=0.95, params={"a": 2, "shift": by}, **case) for by in (1e-5, 1e-5, 0)
    ]
    assert [answer and answer[0] for answer in answers] == [*(each.quantile for each in expected), None]


def test_a_docstring_stays_text(tmp_path):
    assert HOSTILE in module_of(tmp_path, VERSION_3).ABOUT
    for name in "table.mjs", "table.h", "table.sql", "table.xlsx", "table.html":
        lp.export(VERSION_3, tmp_path / name)

    printing = "import {ABOUT} from './table.mjs'; console.log(ABOUT)"
    assert HOSTILE in run(program("node"), "--input-type=module", "-e", printing, cwd=tmp_path)

    (tmp_path / "main.c").write_text(
        '#include "table.h"\n'
        "int main(void) { for (size_t i = 0; lp_about_line(i); i++) puts(lp_about_line(i)); }"
    )
    run(program("gcc"), "-std=c99", "-Wall", "-Werror", "main.c", "-o", "main", "-lm", cwd=tmp_path)
    assert HOSTILE in run(tmp_path / "main")

    database = sqlite3.connect(":memory:")
    database.executescript((tmp_path / "table.sql").read_text(encoding="utf-8"))
    assert any(HOSTILE in words for (words,) in database.execute("SELECT words FROM lp_about"))

    cells = [cell for row in openpyxl.load_workbook(tmp_path / "table.xlsx")["About"].rows for cell in row]
    assert [cell.data_type for cell in cells if HOSTILE in (cell.value or "")] == ["s"]

    page = (tmp_path / "table.html").read_text(encoding="utf-8")
    assert page.count("</script") == 1
    assert "<b>" not in page
    assert "http" not in page


def test_narrowing_keeps_just_what_is_asked_for(tmp_path):
    def curves(**narrowing):
        return [key.split("|")[:2] for key in module_of(tmp_path, **narrowing).TABLE["curves"]]

    one = {"pivotals": ["ml-shape"], "dists": ["weibull"]}
    complete = [["ml-shape", f"1-{n} of {n}"] for n in range(24, 29)]
    assert curves(**one, n="24..28", censoring="complete") == complete
    assert curves(**one, n=[30], censoring="right") == [["ml-shape", f"1-{k} of 30"] for k in range(3, 31)]
    assert (
        len(curves(pivotals=["u1"], n=[10])) == len(curves(pivotals=["u1"], n=[10], censoring="right")) + 13
    )


@pytest.mark.parametrize("ending", ["py", "js", "h", "sql", "xlsx", "html"])
def test_complete_weibull_samples_fit_every_target_and_the_whole_table_none(cli, tmp_path, ending):
    refused = cli(f"export -o table.{ending}")
    assert refused.exit_code == 1
    assert not list(tmp_path.iterdir())
    hint = refused.stderr.partition("as with ")[2].partition(". ")[0]
    assert cli(f"export -o table.{ending} {hint}").exit_code == 0
    done = cli(f"export -o table.{ending} --pivotal ml-life --dist weibull --censoring complete --n 3..1000")
    assert done.exit_code == 0


@pytest.mark.parametrize("name", ["t.json", "t.docx", "t.parquet", "t.XLS"])
def test_an_ending_that_is_not_written_is_refused(cli, tmp_path, name):
    narrowing = "--pivotal u1 --n 4"
    assert "--format csv" in cli(f"export -o {name} {narrowing}").stderr
    assert not list(tmp_path.iterdir())
    assert cli(f"export -o {name} --format csv {narrowing}").exit_code == 0
    assert cli(f"export -o t.txt {narrowing}").exit_code == 0
    assert (tmp_path / name).read_text() == (tmp_path / "t.txt").read_text()


def test_the_same_table_gives_the_same_export(tmp_path):
    first = json.dumps(module_of(tmp_path, VERSION_3).TABLE)
    assert json.dumps(module_of(tmp_path, VERSION_3).TABLE) == first


def answers_in_every_language(tmp_path, table, questions):
    """For each question, whether it is answered."""
    calls = [("quantile", *question) for question in questions]
    return [
        [isinstance(each, list) for each in asked_of(target, tmp_path, calls, table)] for target in TARGETS
    ]


def test_a_lone_progressive_test_does_not_answer_for_a_complete_sample(tmp_path):
    scheme = lp.Progressive([0, 0, 3, 0, 5])
    spec = {"replicates": 20_000, "table": [{"pivotals": ["ml-shape"], "schemes": [scheme]}]}
    table = lp.build(spec, tmp_path / "t.parquet").path
    ways = [{"dist": "weibull"}, {"scheme": scheme.text}, {"scheme": scheme.text, "n": 13}, {"n": 13}]
    for answered in answers_in_every_language(tmp_path, table, [("ml-shape", 0.95, way) for way in ways]):
        assert answered == [True, True, True, False]


def test_a_parameter_with_the_name_of_a_key_is_never_taken_for_it(tmp_path):
    @lp.pivotal
    def window(sample, *, m=2):
        return (sample.x[:, m] - sample.x[:, 0]) / (sample.x[:, -1] - sample.x[:, 0])

    spec = {"replicates": 20_000, "table": [{"pivotals": [window], "n": 8, "params": {"m": [1, 2]}}]}
    table = lp.open_table(lp.build(spec, tmp_path / "t.parquet").path)
    with pytest.raises(lp.LifepivotError, match="in a column params, as in m=2"):
        table.lookup_many({"pivotal": "window", "n": 8, "m": [1, 2], "p": 0.95})
    [hinted] = table.lookup_many({"pivotal": "window", "n": 8, "params": "m=1", "p": 0.95}).to_pylist()
    assert hinted["quantile"] == table.lookup("window", "8", p=0.95, params={"m": 1}).quantile
    questions = [("window", 0.95, {"n": 8, "m": 1}), ("window", 0.95, {"n": 8, "params": "m=1"})]
    for answered in answers_in_every_language(tmp_path, table, questions):
        assert answered == [False, True]


def test_an_infinite_p_is_not_covered(tmp_path):
    module = module_of(tmp_path, pivotals=["ml-shape"], n=[5])
    with pytest.raises(module.NotCovered):
        module.quantile("ml-shape", float("inf"))


def test_a_header_refuses_under_fast_math_and_will_not_hide_another(tmp_path):
    for name, n in ("five", 5), ("six", 6):
        lp.export(None, tmp_path / f"{name}.h", pivotals=["ml-shape"], n=[n])
    main = 'int main(void) { return lp_quantile("ml-shape", 0.95, (lp_key){.n = 7, .k = 7}).covered; }'
    (tmp_path / "main.c").write_text(f'#include "five.h"\n#include "five.h"\n{main}')
    run(program("gcc"), "-std=c99", "-Ofast", "main.c", "-o", "main", "-lm", cwd=tmp_path)
    run(tmp_path / "main")
    (tmp_path / "main.c").write_text(f'#include "five.h"\n#include "six.h"\n{main}')
    with pytest.raises(AssertionError, match="one source file can hold one"):
        run(program("gcc"), "-std=c99", "main.c", "-o", "main", "-lm", cwd=tmp_path)


@pytest.mark.parametrize(
    ("narrowing", "message"),
    [
        ("--pivotal u1 --n 300", "limit for python. It can be narrowed with -p, --k or --ahead"),
        ("--pivotal weibull-process --n 2..900", "past the limit of 10,000,000"),
        ("--pivotal ml-life --n 5 --share 0.1 --share 0.2", "nothing of the share 0.2"),
    ],
)
def test_what_cannot_be_exported_whole_is_refused(cli, tmp_path, narrowing, message):
    done = cli(f"export -o table.py {narrowing}")
    assert done.exit_code == 1 and message in done.stderr and not list(tmp_path.iterdir())


def test_a_print_says_which_sizes_it_leaves_out(cli):
    done = cli("export --pivotal r-squared --n 24..33 --censoring complete --dist weibull --format markdown")
    assert "none for n = 26..32" in done.stderr
