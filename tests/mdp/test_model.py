import json
import math
import subprocess
import sys
from pathlib import Path

import pytest

from edgesched import EdgeschedError, Policy, Problem, solve
from edgesched.mdp import evaluate

SAMPLE = Path(__file__).parent / "samples" / "policy-v1.json"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([0.5, 0.4], 0.5, 1), "sum to 0.9"),
        (([], 0.5, 1), "sum to 0"),
        (([1.5, -0.5], 0.5, 1), "each probability"),
        (([math.nan, 1], 0.5, 1), "each probability"),
        (([[0.5, 0.5]], 0.5, 1), "each probability"),
        (({1: 1.0}, 0.5, 1), "list of probabilities"),
        (([1 / 4097] * 4097, 0.5, 1), "4,096"),
        (([1], 1.01, 1), "p_success"),
        (([1], math.nan, 1), "p_success"),
        (([1], 0.5, -1), "cost"),
        (([1], 0.5, math.inf), "cost"),
        (([1], 0.5, 1, -1), "reward"),
    ],
)
def test_bad_problems(arguments, words):
    with pytest.raises(EdgeschedError, match=words):
        Problem(*arguments)


@pytest.mark.parametrize("table", [[1], [1, 3], [1, -2], [1, 1.5]])
def test_bad_tables(table):
    with pytest.raises(EdgeschedError, match="threshold"):
        evaluate(Problem([0.5, 0.5], 0.5, 0.5), table)


def test_a_saved_policy_comes_back_equal(tmp_path):
    policy = solve(Problem([1 / 3] * 3, 0.7, 0.3, 2))
    policy.save(tmp_path / "policy.json")
    assert Policy.load(tmp_path / "policy.json") == policy


def test_version_1_still_opens():
    policy = Policy.load(SAMPLE)
    assert policy.problem == Problem([0.05] * 20, 0.5, 0.5)
    assert policy.gain == pytest.approx(0.919499273)
    assert policy.thresholds == solve(policy.problem).thresholds


@pytest.mark.parametrize("field", ["version", *solve(Problem([1], 1, 0)).to_dict()])
@pytest.mark.parametrize("value", [None, "x", [9999], math.nan])
def test_damaged_files(tmp_path, field, value):
    path = tmp_path / "policy.json"
    path.write_text(json.dumps(json.loads(SAMPLE.read_text()) | {field: value}))
    with pytest.raises(EdgeschedError, match=r"policy\.json"):
        Policy.load(path)


def test_a_gateway_can_load_and_learn_without_numpy():
    script = (
        "import sys; from edgesched import Policy, learning;"
        "learning.Learner.from_policy('bank', Policy.load(sys.argv[1])); sys.exit('numpy' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, SAMPLE], check=True)
