import csv
import json

import pytest
from scipy.stats import sem, t
from support import assert_refused, need_module, run

from edgesched import Policy
from edgesched.cli.main import main
from edgesched.learning import LEARNERS
from edgesched.studies.mdp import interval

LEARN = ["learn", "--lifetimes", "uniform:20", "--p-success", "0.5", "--cost", "0.5"]


def printed(capsys, *words):
    assert main([*map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize("learner", LEARNERS)
def test_a_seed_fixes_the_run(capsys, learner):
    first, again, other = (
        printed(capsys, *LEARN, "--learner", learner, "--slots", 3000, "--seed", seed) for seed in (1, 1, 2)
    )
    assert first == again
    assert 0.6 < first["earned"] != other["earned"]
    assert len(first["thresholds"]) == 20


def test_writes_a_curve_and_a_policy_to_start_from(capsys, tmp_path):
    curve, policy = tmp_path / "curve.csv", tmp_path / "policy.json"
    result = printed(capsys, *LEARN, "--curve", curve, "-o", policy)
    last = list(csv.DictReader(curve.read_text().splitlines()))[-1]
    assert (int(last["slot"]), float(last["earned"])) == (20_000, pytest.approx(result["earned"]))
    assert list(Policy.load(policy).thresholds) == result["thresholds"]
    assert printed(capsys, *LEARN, "--start", policy, "--slots", 50)["thresholds"] == result["thresholds"]


def test_refuses_an_unknown_learner():
    assert_refused(run(*LEARN, "--learner", "sarsa"), "saq-paper")


def test_study_mdp(capsys, tmp_path):
    need_module("matplotlib")
    result = printed(capsys, "study", "mdp", "--slots", 1500, "--seeds", 5, "-o", tmp_path)
    assert result["maps"][0]["thresholds"] == [1] * 20
    for point in result["p_success_sweep"] + result["cost_sweep"]:
        assert point["earned"]["adaptive"]["mean"] == pytest.approx(point["optimum"], abs=0.05)
    assert [path.read_bytes()[:4] for path in tmp_path.glob("*.png")] == [b"\x89PNG"] * 3


@pytest.mark.parametrize("count", [5, 10, 100])
def test_intervals_are_students(count):
    samples = [index**2 % 7 for index in range(count)]
    assert interval(samples)[1] == pytest.approx(t.ppf(0.975, count - 1) * sem(samples), rel=1e-3)
