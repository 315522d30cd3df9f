import json

import pytest
from support import assert_refused, run

from edgesched import Policy
from edgesched.cli.main import main

UNIFORM = ["--lifetimes", "uniform:20", "--p-success", "0.5"]


def test_solve_prints_and_saves_the_policy(tmp_path):
    printed = json.loads(run("solve", *UNIFORM, "--cost", 0.5, "--json", "-o", tmp_path / "p.json").stdout)
    assert printed["gain"] == pytest.approx(0.919499273)
    assert printed["thresholds"] == list(Policy.load(tmp_path / "p.json").thresholds)


@pytest.mark.parametrize(
    ("flags", "field", "low", "high"),
    [
        (["--target", "0.95"], "valid_share", 0.95, 0.96),
        (["--max-rate", "0.13"], "send_rate", 0.125, 0.13),
        (["--cost", "1", "--reward", "2", "--method", "Value-Iteration"], "gain", 1.838998, 1.838999),
    ],
)
def test_other_ways_to_ask(capsys, flags, field, low, high):
    assert main(["solve", *UNIFORM, *flags, "--json"]) == 0
    assert low <= json.loads(capsys.readouterr().out)[field] <= high


@pytest.mark.parametrize(
    ("flags", "word"),
    [(["--cost", "nan"], "cost"), ([], "exactly one"), (["--cost", "1", "--method", "closed-form"], "constant")],
)
def test_bad_input_leaves_the_output_alone(tmp_path, flags, word):
    output = tmp_path / "p.json"
    output.write_text("kept")
    assert_refused(run("solve", *UNIFORM, *flags, "-o", output), word)
    assert output.read_text() == "kept"
