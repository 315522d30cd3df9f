import json

import pytest
from support import assert_refused, need_module, run

from edgesched import Policy
from edgesched.cli.main import main
from edgesched.mdp import read_lifetimes

need_module("matplotlib")


def test_the_example_plant_gains_from_lifetimes_and_from_the_table(tmp_path, capsys):
    assert main(["study", "kalman", "--slots", "4000", "-o", str(tmp_path), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    just_in_time, periodic = result["reliable"]
    assert just_in_time["within_cap"] == 1
    assert just_in_time["reward"] == pytest.approx(result["theorem_reward"], abs=1e-3)
    assert just_in_time["reward"] > periodic["reward"] + 0.01
    table, *rivals = result["lossy"]
    assert table["reward"] > max(rival["reward"] for rival in rivals) + 0.01
    assert (tmp_path / "kalman.png").read_bytes().startswith(b"\x89PNG")
    assert list(Policy.load(tmp_path / "policy.json").thresholds) == result["thresholds"]
    assert list(read_lifetimes(str(tmp_path / "lifetimes.csv"))) == pytest.approx(result["law"])


def test_a_tolerance_that_no_sample_meets_is_one_line_and_writes_nothing(tmp_path):
    (plant := tmp_path / "plant.toml").write_text("A = 1\nH = 1\nQ = 1\nR = 1\ntolerance = 0.1\n")
    assert_refused(run("study", "kalman", plant, "--slots", 100, "-o", tmp_path / "out"), "no sample can meet")
    assert not (tmp_path / "out").exists()
