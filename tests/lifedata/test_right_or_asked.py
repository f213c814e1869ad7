"""Each file is read rightly, or asked about. The right values are from the same data in a plain layout."""

import json
import re
import shlex

import pytest
from conftest import ROOT, assert_digits

MISREAD = ROOT / "tests/data/misread"


def run(cli, line):
    words = [str(MISREAD / word) if word.endswith(".csv") else word for word in shlex.split(line)]
    return cli([*words, "--format", "json"])


def values(cli, line, column, **wanted):
    done = run(cli, line)
    assert done.exit_code == 0 and "Warning" not in done.stderr, done.stderr
    return [row[column] for row in json.loads(done.stdout) if wanted.items() <= row.items()]


@pytest.mark.parametrize(
    ("line", "quantity", "expected"),
    [
        ("last_check.csv", "life", "462"),
        ("calendar_months.csv", "shape", "1.75"),
        ("end_of_test_as_mode.csv", "life", "44.3"),
        ("death_or_followup.csv", "shape", "1.477"),
        ("title_units.csv --n 20", "life", "92.4"),
        ("whole_months.csv --rounded 1:up", "life", "0.402"),
        ("whole_months.csv --rounded 1:down", "life", "1.26"),
        ("below_detection.csv --failed-before yes", "life", "0.081"),
        ("passed_in_notes.csv --status-column Notes --censored passed", "life", "39.1"),
        ("counts_as_suspensions.csv --layout life-table", "life", "74.6"),
        ("fahrenheit.csv --stress Fahrenheit=arrhenius-f --use Fahrenheit=100", "life", "1.61e4"),
    ],
)
def test_estimates(cli, line, quantity, expected):
    [found] = values(cli, f"estimate {line} --share 0.1", "estimate", quantity=quantity)
    assert found == pytest.approx(float(expected), rel=6e-3)


def test_other_answers(cli):
    assert values(cli, "predict process end_row.csv --failed Replacement", "lower")[0] > 1500
    gaps = [values(cli, "predict process gaps.csv", end)[0] for end in ("lower", "upper")]
    assert_digits(gaps, "256 546")
    assert_digits(values(cli, "predict count ends_at_three.csv --within 6 --warranty 3", "expected"), "16.1")
    groups = values(cli, "estimate gbk.csv --by Operator --share 0.1", "estimate", quantity="life")
    assert_digits(groups[:2], "46.7 604")
    assert sum(values(cli, "read dead_censored.csv", "count")) == 132


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("batch_label.csv", "7 follows the label 'Batch'"),
        ("below_detection.csv", "limit of detection +--failed-before yes"),
        ("counts_as_suspensions.csv", "--layout life-table"),
        ("dead_censored.csv", r"--by condition +\(132 units, 120 failures"),
        ("ends_at_three.csv", "--warranty 3"),
        ("fahrenheit.csv --stress Fahrenheit=arrhenius --use Fahrenheit=100 --as-is", "arrhenius-f"),
        ("floor.csv", "write them as <50"),
        ("future_zeros.csv", "still to come"),
        ("inspections.csv", "only found then"),
        ("kelvin_hint.csv", "in kelvin +--stress Temperature=arrhenius-k"),
        ("lines.csv", "repaired again +these are not lives"),
        ("meter_readings.csv", "a meter's readings"),
        ("negative_censored.csv", "A minus is no mark"),
        ("one_row.csv", "unknown word"),
        ("only_suspensions.csv", "speaks of survivors"),
        ("open_bound.csv", "99999"),
        ("passed_in_notes.csv", "--censored passed"),
        ("returns_only.csv --n 100", "ages of the other 96 units are unknown"),
        ("running_totals.csv", "running totals"),
        ("runouts.csv", "survived until then"),
        ("service_zeros.csv", "staircase of zeros"),
        ("start_rows.csv", "these are not lives"),
        ("tickets.csv", "these are not lives"),
        ("title_stop.csv --n 20", "--stop-time 500"),
        ("title_units.csv", "--n 20"),
        ("total_last.csv", "row 7: 487 is the sum"),
        ("whole_months.csv", "--rounded 1:up"),
        ("years.csv", "calendar years"),
    ],
)
def test_refusals(cli, line, message):
    done = run(cli, f"estimate {line}")
    assert (done.exit_code, done.stdout) == (1, "")
    assert re.search(message, done.stderr), done.stderr


@pytest.mark.parametrize(
    ("line", "question"),
    [
        ("total_last.csv --as-is", "estimate"),
        ("whole_months.csv --rounded 1:up", "estimate"),
        ("whole_months.csv --as-is", "estimate"),
        ("title_stop.csv --n 20 --stop-time 500", "predict next"),
        ("ends_at_three.csv --warranty 3", "predict count --within 6"),
        ("gaps.csv", "predict process"),
        ("end_row.csv --failed Replacement", "predict process"),
        ("fahrenheit.csv", "estimate --stress Fahrenheit=arrhenius-f --use Fahrenheit=100"),
    ],
)
def test_a_clean_file_gives_the_same_answers(cli, tmp_path, line, question):
    assert run(cli, f"read {line} -o clean").exit_code == 0
    first = run(cli, f"{question} {line}")
    assert first.exit_code == 0 and run(cli, f"{question} clean").stdout == first.stdout


def test_labels_that_differ_only_in_form_are_one_group(read):
    test = read("Hours,Supplier\n41,Alder\n87,Alder.\n93,\uff21lder\n99,Birch", columns=["Supplier"])
    assert {row["Supplier"] for row in test.rows()} == {"Alder", "Birch"}


def test_a_clean_file_keeps_the_order_of_gaps(cli, tmp_path):
    (tmp_path / "log").write_text("Time to next failure,Status\n120,F\n40,F\n200,F\n90,F\n300,S")
    assert run(cli, "read log -o clean").exit_code == 0
    assert (
        values(cli, "predict process clean", "lower") == values(cli, "predict process log", "lower") > [750]
    )
