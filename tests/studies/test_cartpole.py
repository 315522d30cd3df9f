import json
from types import SimpleNamespace

import numpy as np
import pytest
from support import need_module

from edgesched.cli.main import main
from edgesched.studies.cartpole import comparison, episodes
from edgesched.studies.cartpole.controller import INPUTS, MEMORY
from edgesched.studies.cartpole.episodes import FEATURES, Arena, Outcome
from edgesched.studies.cartpole.labels import roll_out
from edgesched.studies.cartpole.plant import Carts
from edgesched.studies.cartpole.senders import Late, Periodic, Scheduled
from edgesched.studies.cartpole.settings import PAPER_SURVIVAL, SETTINGS, SHIPPED, Purpose

need_module("onnxruntime")
MATCHED = SETTINGS["matched"]


def test_the_batched_plant_follows_gymnasium_step_for_step():
    gymnasium = need_module("gymnasium")
    rng = np.random.default_rng(0)
    carts = Carts.start(12, rng)
    envs = [gymnasium.make("CartPole-v1").unwrapped for _ in range(12)]
    for env, state in zip(envs, carts.state, strict=True):
        env.state = state.copy()
    # Half are pushed at random and fall; half are kept leaning, and run off the track.
    while not carts.crashed.all():
        push = np.where(np.arange(12) < 6, rng.random(12) < 0.5, carts.state @ [0, 0, 1, 0.3] > 0.08)
        before, (carts, rewards) = carts, carts.step(push, rng)
        for index in np.flatnonzero(~before.crashed):
            terminated = envs[index].step(int(push[index]))[2]
            np.testing.assert_allclose(carts.state[index], envs[index].state, rtol=0, atol=1e-9)
            assert carts.crashed[index] == terminated
            assert rewards[index] == (-50 if terminated else 1 - abs(carts.state[index, 0] - before.target[index]))
    assert (abs(carts.state[:, 0]) > 2.4).sum() == 6


def test_the_target_and_the_noise_are_the_papers():
    rng = np.random.default_rng(0)
    carts = Carts(np.zeros((20_000, 4)), np.ones(20_000))
    target = carts.step(np.zeros(20_000, bool), rng)[0].target
    assert (target.mean(), target.std()) == pytest.approx((0.97, 0.02), abs=5e-4)
    observation, noise = carts.observe(0.5, rng)
    assert np.unique(noise) == pytest.approx(np.linspace(0, 0.5, 11))
    assert observation[noise == 0.5].std() == pytest.approx(0.5, abs=0.02)


def decisions(sender, noises, lost=()):
    """The slots in which `sender` sends, each with the slot of the sample that it sends."""
    sent = {}
    for slot, noise in enumerate(noises):
        send, age = sender.decide(np.full((1, len(FEATURES)), float(noise)))
        sender.end_slot(send & (slot not in lost))
        sent |= {slot: slot - age[0]} if send[0] else {}
    return sent


def test_senders_decide_as_worked_by_hand():
    noises = [3, 5, 1, 2, 1, 2, 2, 9]
    assert decisions(Periodic(1, 3), noises, lost=[3]) == {0: 0, 3: 3, 6: 6}
    assert decisions(Periodic(1, 3, retry=True), noises, lost=[3]) == {0: 0, 3: 3, 4: 4, 7: 7}
    assert decisions(Periodic(1, 3, keep_best=True), noises) == {0: 0, 3: 2, 6: 4}
    assert decisions(Late(6), noises) == {6: 0, 7: 1}
    # Here each number is the lifetime. The sample of slot 1 has three slots left when the first expires.
    given = SimpleNamespace(features=("noise",), lifetimes=lambda rows: rows[:, 0].astype(int))
    assert decisions(Scheduled(1, given), noises) == {0: 0, 3: 1, 6: 6}
    assert decisions(Scheduled(1, given, margin=2), noises) == {0: 0, 1: 1, 7: 7}


def test_the_gain_and_its_interval_agree_with_a_bootstrap():
    rng = np.random.default_rng(0)
    base = rng.normal(100, 60, 1000)
    ours = base + rng.normal(60, 50, 1000)
    found = comparison.score("", *(Outcome(net, np.zeros(1000), net > 0) for net in (ours, base)), 0.4)
    picks = rng.integers(1000, size=(1000, 1000))
    low, high = np.quantile(ours[picks].mean(axis=1) / base[picks].mean(axis=1) - 1, [0.025, 0.975])
    assert (found.gain - found.gain_interval, found.gain + found.gain_interval) == pytest.approx((low, high), abs=0.01)


def test_the_shipped_models_are_small_and_say_how_they_were_made():
    models = [path.read_bytes() for path in SHIPPED.rglob("*.onnx")]
    assert 0 < sum(map(len, models)) < 2_000_000
    assert all(b"python tools/train_cartpole.py --seed 0" in model for model in models)


def test_the_shipped_controller_is_as_robust_as_the_papers():
    for (age, noise), share in PAPER_SURVIVAL.items():
        assert Arena(MATCHED.controller(SHIPPED), noise, 150, (7,)).play(Late(age)).survived.mean() >= share


def test_the_shipped_scheduler_earns_half_as_much_again_as_any_period():
    arena = Arena(MATCHED.controller(SHIPPED), 0.5, 500, (7,))
    periodic = max(arena.play(Periodic(500, period)).net(0.4).mean() for period in (1, 2))  # longer ones crash
    tuned = Scheduled(500, MATCHED.predictor(SHIPPED, "noise", 0.01), margin=3)
    assert arena.play(tuned).net(0.4).mean() > 1.5 * periodic


def test_clean_samples_outlive_noisy_ones():
    rollouts = roll_out(Arena(MATCHED.controller(SHIPPED), 0.5, 30, (7,)))
    lifetimes, noise = rollouts.lifetimes(0.02), rollouts.features[:, -1]
    assert lifetimes[noise < 0.1].mean() > lifetimes[noise > 0.4].mean() + 1


def test_the_study_tunes_and_reports_on_different_episodes(tmp_path, monkeypatch, capsys):
    need_module("matplotlib")
    monkeypatch.setattr(episodes, "EPISODE_SLOTS", 10)
    played, play = [], Arena.play
    monkeypatch.setattr(Arena, "play", lambda arena, sender: played.append(arena) or play(arena, sender))
    assert main(["study", "cartpole", "--setting", "matched", "--episodes", "10", "-o", str(tmp_path), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)["settings"]["matched"]
    assert {row["sender"] for row in result["lossy"]} >= {"solved table", "periodic", "periodic, best sample"}
    assert (tmp_path / "cartpole-matched.png").read_bytes().startswith(b"\x89PNG")
    assert {arena.seed for arena in played if arena.episodes == 10} == {(0, Purpose.REPORTING)}
    assert sum(arena.seed[1] == Purpose.TUNING for arena in played) > 100


def test_ppo_learns_and_its_onnx_matches_torch():
    torch = need_module("torch")
    from edgesched.lifetimes.predictor import open_session
    from edgesched.studies.cartpole.ppo import train_actor

    torch.set_num_threads(1)
    rewards = []
    actor = train_actor(0, 4, lambda update, reward, actor: rewards.append(reward))
    assert rewards[-1] > rewards[0]
    inputs, memory = torch.randn(20, 5, INPUTS), np.zeros((5, MEMORY), np.float32)
    session = open_session(actor.to_onnx(""))
    for step, expected in zip(inputs, actor(inputs, torch.zeros(1, 5, MEMORY))[0].detach(), strict=True):
        log_odds, memory = session.run(None, {"inputs": step.numpy(), "memory": memory})
        np.testing.assert_allclose(log_odds[:, 0], expected, atol=1e-5, rtol=0)
