import itertools
import json
import tomllib

import numpy as np
import pytest
from support import need_module

from edgesched import EdgeschedError
from edgesched.lifetimes import LinearPlant
from edgesched.studies.kalman import JUST_IN_TIME, scheduled

WALK = {"A": 1, "H": 1, "Q": 1, "R": 1, "tolerance": 5}


def random_plant(seed, slots):
    """A plant, and a noise for each slot, whose fresh estimates always meet its varying cap."""
    rng = np.random.default_rng(seed)
    states, outputs = rng.integers(1, 4), rng.integers(1, 3)

    def covariance(size):
        root = rng.normal(size=(size, size))
        return root @ root.T + 0.1 * np.eye(size)

    A = rng.normal(size=(states, states))
    A *= rng.uniform(0.95, 1.3) / abs(np.linalg.eigvals(A)).max()
    model = {"A": A, "H": rng.normal(size=(outputs, states)), "Q": covariance(states), "R": 1}
    noise = np.array([covariance(outputs) * rng.choice([0.05, 1]) for _ in range(slots)])
    fresh = LinearPlant(**model, tolerance=1e9).expiry(noise=noise).covariances
    return LinearPlant(**model, tolerance=np.trace(fresh, axis1=1, axis2=2).max() * rng.uniform(1.01, 5, 7)), noise


def errors_by_recursion(plant, covariances, sends):
    held = None
    for covariance, sent in zip(covariances, sends, strict=True):
        held = covariance if sent else None if held is None else plant.A @ held @ plant.A.T + plant.Q
        yield np.inf if held is None else np.trace(held)


@pytest.mark.parametrize("seed", range(6))
def test_covariances_and_lifetimes_agree_with_filterpy(seed):
    kalman = need_module("filterpy.kalman")
    plant, noise = random_plant(seed, 60)
    expiry = plant.expiry(noise=noise, max_lifetime=30)
    state, P = np.zeros(len(plant.A)), np.zeros_like(plant.A)
    for slot, R in enumerate(noise):
        _, P = kalman.update(*kalman.predict(state, P, plant.A, plant.Q), np.zeros(len(R)), R, plant.H)
        np.testing.assert_allclose(expiry.covariances[slot], P, rtol=1e-9, atol=1e-12)
        lifetime, aged = 0, P
        while lifetime < 30 and np.trace(aged) <= plant.tolerance[(slot + lifetime) % 7]:
            lifetime, aged = lifetime + 1, kalman.predict(state, aged, plant.A, plant.Q)[1]
        assert expiry.lifetimes[slot] == lifetime


@pytest.mark.parametrize("seed", range(6))
def test_just_in_time_keeps_the_cap_and_earns_what_the_theorem_says(seed):
    plant, noise = random_plant(seed, 500)
    expiry = plant.expiry(noise=noise)
    run = scheduled(expiry, JUST_IN_TIME, np.ones(500, bool), cost=0.7)
    errors = np.array(list(errors_by_recursion(plant, expiry.covariances, run.sent)))
    assert (errors <= expiry.caps).all()
    np.testing.assert_allclose(run.error, errors)
    # Exact over whole lifetimes: up to the last send.
    *whole, last = np.flatnonzero(run.sent)
    assert 1 - 0.7 * len(whole) / last == pytest.approx(1 - 0.7 / expiry.lifetimes[whole].mean(), abs=1e-12)
    assert run.reward == pytest.approx(1 - 0.7 * run.sent.mean())


@pytest.mark.parametrize(("seed", "cost"), list(zip(range(8), itertools.cycle([0.1, 0.5, 1.0]))))
def test_no_schedule_beats_just_in_time(seed, cost):
    plant, noise = random_plant(seed, 10)
    expiry = plant.expiry(noise=noise)
    best = max(
        np.sum(list(errors_by_recursion(plant, expiry.covariances, sends)) <= expiry.caps) - cost * sum(sends)
        for sends in itertools.product([False, True], repeat=10)
    )
    assert 10 * scheduled(expiry, JUST_IN_TIME, np.ones(10, bool), cost).reward == pytest.approx(best)


def test_a_random_walk_lives_as_worked_by_hand():
    # P settles at 0.618 and grows by 1 a slot, so it passes 5 at age 5.
    expiry = LinearPlant(**WALK).expiry(50)
    assert expiry.covariances[-1, 0, 0] == pytest.approx((5**0.5 - 1) / 2)
    assert expiry.law.tolist() == [0, 0, 0, 0, 1]
    assert expiry.warnings == []


def test_noise_is_drawn_by_its_weights():
    expiry = LinearPlant(A=1, H=1, Q=1, R=[0, 1], R_weights=[3, 1], tolerance=5).expiry(2000)
    assert np.mean(expiry.covariances == 0) == pytest.approx(0.75, abs=0.04)


@pytest.mark.parametrize(("tolerance", "never"), [(1.34, True), (1.33, False)])
def test_a_stable_plant_never_expires_if_it_settles_under_the_cap(tolerance, never):
    expiry = LinearPlant(**WALK | {"A": 0.5, "tolerance": tolerance}).expiry(20)  # it settles at 4/3
    assert expiry.never_expires == never == (expiry.lifetimes == 250).all()
    assert any("never expire" in warning for warning in expiry.warnings) == never


def test_cut_and_unmet_lifetimes_are_named():
    assert "cut at 3 slots" in LinearPlant(**WALK).expiry(20, max_lifetime=3).warnings[0]
    expiry = LinearPlant(**WALK | {"tolerance": [5, 5, 5, 0.1]}).expiry(20)
    assert expiry.lifetimes[:4].tolist() == [3, 2, 1, 0]
    assert "25.0% of slots" in expiry.warnings[0]
    assert expiry.law.sum() == pytest.approx(1)


@pytest.mark.filterwarnings("error")
def test_an_error_that_overflows_while_ageing_counts_as_expired():
    expiry = LinearPlant(**WALK | {"A": 1e30, "tolerance": 1e99}).expiry(40, max_lifetime=4096)
    assert set(expiry.lifetimes) == {2}
    assert expiry.receiver_error(np.arange(40) == 1)[[0, -1]].tolist() == [np.inf, np.inf]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"tolerance": 0.1}, "no sample can meet"),
        ({"A": [[9, 0], [0, 1]], "H": [0, 1]}, "unstable mode"),
        ({"A": [[1, 0]]}, "A is 1 by 2"),
        ({"A": [[1, 0], [1]]}, "equal length"),
        ({"A": "1"}, "A must be finite numbers"),
        ({"H": [1, 0]}, "H is 1 by 2"),
        ({"B": [[1], [1]]}, "B is 2 by 1"),
        ({"Q": -1}, "Q is not a covariance"),
        ({"Q": [1, 1]}, "Q is a list"),
        ({"R": float("nan")}, "R must be finite"),
        ({"R_weights": [1, 1]}, "one for each R"),
        ({"tolerance": [1, 0]}, "above zero"),
    ],
)
def test_bad_plants_are_refused_by_name(change, words):
    with pytest.raises(EdgeschedError, match=words):
        LinearPlant(**WALK | change).expiry(500)


def test_version_1_files_open_as_toml_and_as_json(samples, tmp_path):
    text = (samples / "plant-v1.toml").read_text()
    (tmp_path / "plant.json").write_text(json.dumps(tomllib.loads(text)), encoding="utf-16")
    for path in (samples / "plant-v1.toml", tmp_path / "plant.json"):
        plant = LinearPlant.load(path)
        assert (plant.A[0, 0], plant.B.shape, plant.Q[1, 1], plant.R[1, 0, 0]) == (1.1, (2, 1), 0.01, 0.1)
        assert plant.R_weights.tolist() == [0.75, 0.25]


@pytest.mark.parametrize(
    ("text", "words"),
    [("version = 2", "upgrade"), ("A = 1", "lacks H"), ("tau = 1", "unknown key 'tau'"), ("A = [", "not valid TOML")],
)
def test_bad_files_are_refused(tmp_path, text, words):
    (tmp_path / "plant.toml").write_text(text)
    with pytest.raises(EdgeschedError, match=words):
        LinearPlant.load(tmp_path / "plant.toml")
