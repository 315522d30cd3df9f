import json
import math
import subprocess
import sys

import numpy as np
import pytest
from support import need_module

from edgesched import EdgeschedError
from edgesched._core.predict import NO_READING, History
from edgesched.lifetimes import LogPredictor, NodePredictor, Predictor, predictor_header
from edgesched.lifetimes.sensor_log import HISTORY_FEATURES

need_module("onnxruntime")
onnx = need_module("onnx")


def edited(path, **changes):
    """The model with other metadata. None removes a key."""
    model = onnx.load(path)
    stored = {entry.key: entry.value for entry in model.metadata_props}
    stored |= {key: None if value is None else json.dumps(value) for key, value in changes.items()}
    onnx.helper.set_model_props(model, {key: value for key, value in stored.items() if value is not None})
    return model.SerializeToString()


def test_a_version_1_table_model_still_predicts(samples, table):
    predictor = Predictor(samples / "table-v1.onnx")
    names, features, lifetimes = table(1)
    assert (predictor.features, predictor.max_lifetime, predictor.tolerance, predictor.quantile) == (
        names,
        43,
        0.02,
        0.1,
    )
    predicted = predictor.lifetimes(features)
    assert np.mean(predicted > lifetimes) < 0.1
    assert np.corrcoef(predicted, lifetimes)[0, 1] > 0.85
    assert predictor.lifetime(dict(zip(names[::-1], features[0, ::-1], strict=True))) == predicted[0]


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
def test_a_feature_that_is_not_a_number_gives_the_shortest_lifetime(samples, bad):
    predictor = Predictor(samples / "table-v1.onnx")
    rows = np.tile([0, 101_000, 0.0], (4, 1))
    rows[[1, 2, 3], [0, 1, 2]] = bad
    for lifetimes in (predictor.slots(rows), predictor.lifetimes(rows), predictor.quantised.lifetimes(rows)):
        assert lifetimes[0] > 10
        assert lifetimes[1:].tolist() == [1, 1, 1]


@pytest.mark.parametrize("stretch", [1, 30, 1e9])
def test_the_integers_follow_onnx_even_far_from_the_training_data(samples, table, stretch):
    predictor, (_, features, _) = Predictor(samples / "table-v1.onnx"), table(2)
    features = features.mean(axis=0) + stretch * (features - features.mean(axis=0))
    apart = abs(predictor.quantised.lifetimes(features) - predictor.lifetimes(features))
    assert apart.max() <= 1
    assert np.mean(apart == 0) > 0.95
    assert predictor.quantised.size <= 4096


def test_wrong_inputs_are_refused_by_name(samples):
    path = samples / "table-v1.onnx"
    with pytest.raises(EdgeschedError, match=r"needs speed, pressure, idle and does not take gap, step"):
        LogPredictor(path)
    with pytest.raises(EdgeschedError, match="in the order speed, pressure, idle"):
        Predictor(path, ["idle", "speed", "pressure"])
    with pytest.raises(EdgeschedError, match="needs pressure and does not take presure"):
        Predictor(path).lifetime({"speed": 0, "presure": 1, "idle": 0})
    with pytest.raises(EdgeschedError, match="takes rows of speed"):
        Predictor(path).lifetimes([[1, 2]])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"format": None}, "not a lifetime predictor .its inputs are features"),
        ({"version": 2}, "upgrade edgesched"),
        ({"max_lifetime": 0}, "no valid max_lifetime"),
        ({"features": "speed"}, "no valid features"),
        ({"tolerance": None}, "no valid tolerance"),
        ({"features": ["a", "b"]}, "does not map features"),
        ({"quantised": None}, "cannot run on a node"),
    ],
)
def test_a_model_with_bad_metadata_is_refused(samples, changes, words):
    with pytest.raises(EdgeschedError, match=words):
        predictor_header(edited(samples / "table-v1.onnx", **changes))


@pytest.mark.parametrize(
    ("key", "place", "values"),
    [("weights", 0, [40]), ("weights", 1, [30_000] * 4), ("weights", 2, [2**15]), ("scaling", 1, [2**30])],
)
def test_tables_that_could_overflow_never_reach_the_c(samples, key, place, values):
    tables = Predictor(samples / "table-v1.onnx").metadata["quantised"]
    tables[key][place : place + len(values)] = values
    with pytest.raises(EdgeschedError, match="cannot run on a node"):
        predictor_header(edited(samples / "table-v1.onnx", quantised=tables))


def test_other_files_are_refused_in_silence(samples, tmp_path, capfd):
    for source in (b"", b"time,value\n", (samples / "log-v1.onnx").read_bytes()[:3000], tmp_path / "none", tmp_path):
        with pytest.raises(EdgeschedError):
            Predictor(source)
    assert capfd.readouterr() == ("", "")


def test_history_features_mean_what_the_header_says():
    def log(value):
        return 256 * math.log2(value)

    history = History(100)
    added = [history.add(*call) for call in [(5000, 9), (5050, 4), (NO_READING, 5), (10**9, 1), (4750, 2)]]
    assert added == [False, True, False, False, True]
    small, large = log(1 + 16 * 0.5), log(1 + 16 * 3)
    expected = {
        "gap": log(8),
        "step": large,
        "rise": -large,
        "last_gap": log(4),
        "last_rise": small,
        "recent_gap": log(4) + (log(8) - log(4)) / 4,
        "recent_step": small + (large - small) / 4,
        "usual_gap": log(4) + (log(8) - log(4)) / 16,
        "usual_step": small + (large - small) / 16,
        "level": -log(1 + 16 * (3 - 0.5 * 7 / 8) * 7 / 8),
        "calm": 0,
    }
    assert dict(zip(HISTORY_FEATURES, history.features, strict=True)) == pytest.approx(expected, abs=2)
    history.add(4850, 6)
    assert history.features[-1] == pytest.approx(log(7), abs=1)


def test_a_version_1_log_model_sleeps_longer_when_the_signal_is_calm(samples, temperature):
    values, predictor = temperature(5), LogPredictor(samples / "log-v1.onnx")
    assert (predictor.tolerance, predictor.max_lifetime) == (0.5, 40)
    # A node counts in other units, from another origin.
    node = NodePredictor(predictor.onnx, 500)
    slot, elapsed, slept, apart = 0, 1, {True: [], False: []}, []
    while slot < len(values):
        on_node = node.lifetime(round(values[slot] * 1000) - 7_000_000, elapsed)
        elapsed = predictor.lifetime(values[slot], elapsed)
        slept[slot % 1000 < 300].append(elapsed)
        apart.append(abs(on_node - elapsed))
        slot += elapsed
    assert np.mean(slept[False]) > 4 * np.mean(slept[True])
    assert np.mean(np.array(apart) <= 1) >= 0.99


def test_each_node_has_its_own_history_and_a_nan_does_not_spoil_it(samples):
    first = LogPredictor(samples / "log-v1.onnx")
    steady = [first.lifetime(20.0, 30) for _ in range(6)]
    assert steady[0] == 1 < steady[-1]
    other, answers = first.fresh(), []
    for _ in range(6):
        assert [other.lifetime(bad, 5) for bad in (math.nan, math.inf, 1e300)] == [1, 1, 1]
        answers.append(other.lifetime(20.0, 15))
    assert answers == steady


def test_running_a_model_needs_neither_torch_nor_the_log_parser(samples):
    script = (
        "import sys; from edgesched.lifetimes import LogPredictor, predictor_header;"
        "LogPredictor(sys.argv[1]).lifetime(20, 1); predictor_header(sys.argv[1]);"
        "assert not {'torch', 'onnx', 'edgesched.logs'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, samples / "log-v1.onnx"], check=True)
