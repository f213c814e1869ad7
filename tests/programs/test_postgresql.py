"""The SQL script, in a server of its own that listens only on a socket in a scratch folder."""

import json
import os
import shutil
import tempfile
from pathlib import Path

import lots
import pytest
from portable import SOURCES, assert_as_lookup, exported, program, questions, run, sql_answers, sql_asking

import lifepivot as lp


@pytest.fixture(scope="module")
def psql():
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin"))
    pg_ctl = debian[-1] / "pg_ctl" if debian else program("pg_ctl")
    with tempfile.TemporaryDirectory() as folder:
        owner = {"user": "nobody"} if os.geteuid() == 0 else {}  # the server refuses to be root
        if owner:
            shutil.chown(folder, **owner)
        control = [pg_ctl, "-D", f"{folder}/data", "-l", f"{folder}/log"]
        run(*control, "initdb", "-o", "-U tester -A trust -E UTF8 --no-locale", cwd=folder, **owner)
        run(*control, "start", "-o", f"-k {folder} -c listen_addresses=''", cwd=folder, **owner)
        client = [program("psql"), "-h", folder, "-U", "tester", "-qAtX", "-v", "ON_ERROR_STOP=1", "postgres"]
        yield lambda statements: run(*client, input=statements)
        run(*control, "stop", cwd=folder, **owner)


def asked_of(psql, path, calls):
    inserts, select = sql_asking(calls)
    psql(f"DROP SCHEMA public CASCADE; CREATE SCHEMA public; {path.read_text(encoding='utf-8')}")
    lines = psql(f"{inserts} SELECT row_to_json(answer) FROM ({select}) answer;")
    return sql_answers(calls, [list(json.loads(line).values()) for line in lines.splitlines()])


@pytest.mark.parametrize("source", SOURCES)
def test_postgresql_answers_as_lookup_does(tmp_path, psql, source):
    calls = [("quantile", *question[:3]) for question in questions(source)]
    assert_as_lookup(questions(source), asked_of(psql, exported(source, tmp_path / "table.sql"), calls))


@pytest.mark.parametrize("source", ["packaged", "built"])
def test_random_lots_get_the_products_own_answers(tmp_path, psql, source):
    table, narrowing = lots.source(source, tmp_path)
    lp.export(table, tmp_path / "table.sql", **narrowing)
    calls, expected = lots.lots(table, 100 if table else 450)
    lots.assert_as_the_product(calls, expected, asked_of(psql, tmp_path / "table.sql", calls))


def test_no_lot_ends_the_query(tmp_path, psql):
    lp.export(None, tmp_path / "table.sql", **lots.FOR_REFUSALS)
    calls, reasons = zip(*lots.REFUSALS, strict=True)
    for reason, answer in zip(reasons, asked_of(psql, tmp_path / "table.sql", calls), strict=True):
        assert reason in answer


def test_a_probability_that_is_none_has_no_answer(tmp_path, psql):
    psql(exported("format 2", tmp_path / "table.sql").read_text(encoding="utf-8"))
    rows = ", ".join(f"('ml-shape', 5, {p})" for p in (-1, 0, 1, 2, 1e-300, "NULL", "'NaN'", 0.5))
    asking = f"DELETE FROM lp_questions; INSERT INTO lp_questions (pivotal, n, p) VALUES {rows};"
    assert psql(f"{asking} SELECT count(*), count(value), count(error) FROM lp_answers;") == "8|1|1\n"
