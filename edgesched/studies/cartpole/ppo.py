"""Trains the GRU controller by PPO on stale, noisy input. Importing this needs torch.

Two aids make minutes of one core enough. The critic sees the true state, and the GRU is also trained to estimate
that state. Neither is part of the exported controller.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from edgesched.lifetimes.graph import Graph
from edgesched.studies.cartpole.controller import INPUTS, MEMORY
from edgesched.studies.cartpole.practice import CRITIC_INPUTS, Practice

_CARTS, _SLOTS, _MINIBATCH_CARTS, _EPOCHS = 512, 32, 64, 2
_DISCOUNT, _TRACE_DECAY, _CLIP, _LEARNING_RATE = 0.99, 0.9, 0.2, 3e-3
_REWARD_SCALE = 0.02


class Actor(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.encoder = nn.Linear(INPUTS, 32)
        self.gru = nn.GRU(INPUTS + 32, MEMORY)
        self.hidden = nn.Linear(MEMORY, 32)
        self.head = nn.Linear(32, 1)
        self.estimator = nn.Linear(MEMORY, 4)

    def forward(self, inputs: Tensor, memory: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """For inputs [slot, cart, input]: the log-odds of pushing right, the state estimates, and the last memory."""
        states, memory = self.gru(torch.cat([inputs, self.encoder(inputs).relu()], dim=-1), memory)
        return self.head(self.hidden(states).relu())[..., 0], self.estimator(states), memory

    def to_onnx(self, made_by: str) -> bytes:
        """One slot of `forward`, for Controller."""
        graph, weights = Graph(), {name: value.numpy() for name, value in self.state_dict().items()}

        def dense(layer: str, source: str, name: str = "") -> str:
            return graph.add("Gemm", source, weights[f"{layer}.weight"], weights[f"{layer}.bias"], transB=1, name=name)

        def gates(side: str, source: str) -> list[str]:
            parts = (np.split(weights[f"gru.{part}_{side}_l0"], 3) for part in ("weight", "bias"))
            return [graph.add("Gemm", source, weight, bias, transB=1) for weight, bias in zip(*parts, strict=True)]

        seen = gates("ih", graph.add("Concat", "inputs", graph.add("Relu", dense("encoder", "inputs")), axis=1))
        recalled = gates("hh", "memory")
        reset, keep = (graph.add("Sigmoid", graph.add("Add", seen[gate], recalled[gate])) for gate in (0, 1))
        new = graph.add("Tanh", graph.add("Add", seen[2], graph.add("Mul", reset, recalled[2])))
        graph.add("Add", new, graph.add("Mul", keep, graph.add("Sub", "memory", new)), name="next_memory")
        dense("head", graph.add("Relu", dense("hidden", "next_memory")), name="log_odds")
        return graph.to_bytes(
            {"inputs": ["carts", INPUTS], "memory": ["carts", MEMORY]},
            {"log_odds": ["carts", 1], "next_memory": ["carts", MEMORY]},
            {"format": "edgesched-cartpole-controller", "version": 1, "made_by": made_by},
        )


class _Experience(NamedTuple):
    """Each member is indexed [slot, cart]."""

    inputs: Tensor
    known: Tensor
    actions: Tensor
    log_odds: Tensor
    alive: Tensor
    advantages: Tensor
    returns: Tensor


@torch.no_grad()
def _collect(actor: Actor, critic: nn.Module, practice: Practice, memory: Tensor) -> tuple[_Experience, Tensor, float]:
    """`_SLOTS` slots of play, the memory after them, and the mean reward a slot."""
    steps = []
    for _ in range(_SLOTS):
        alive = torch.from_numpy(~practice.carts.crashed).float()
        inputs, truth = map(torch.from_numpy, practice.observe())
        log_odds, estimate, memory = actor(inputs[None], memory)
        action = torch.bernoulli(log_odds[0].sigmoid())
        reward = torch.from_numpy(practice.act(action.numpy() > 0)).float()
        steps.append((inputs, torch.cat([truth, estimate[0] - truth[:, :4]], 1), action, log_odds[0], alive, reward))
    inputs, known, actions, log_odds, alive, rewards = map(torch.stack, zip(*steps, strict=True))

    # The last slot serves only to bootstrap the value of the one before it.
    values = critic(known)[..., 0] * alive
    advantages = torch.zeros_like(values)
    for slot in reversed(range(_SLOTS - 1)):
        surprise = _REWARD_SCALE * rewards[slot] + _DISCOUNT * values[slot + 1] - values[slot]
        advantages[slot] = alive[slot] * (surprise + _DISCOUNT * _TRACE_DECAY * advantages[slot + 1])
    whole = (inputs, known, actions, log_odds, alive, advantages, advantages + values)
    return _Experience(*(part[:-1] for part in whole)), memory, float((rewards * alive).sum() / alive.sum())


def _loss(actor: Actor, critic: nn.Module, batch: _Experience, memory: Tensor, entropy_weight: float) -> Tensor:
    log_odds, estimate, _ = actor(batch.inputs, memory)
    sign = 2 * batch.actions - 1
    ratio = (functional.logsigmoid(sign * log_odds) - functional.logsigmoid(sign * batch.log_odds)).exp()
    advantages = batch.advantages / (batch.advantages.std() + 1e-8)
    gain = torch.minimum(ratio * advantages, ratio.clamp(1 - _CLIP, 1 + _CLIP) * advantages)
    entropy = functional.softplus(log_odds) - log_odds * log_odds.sigmoid()
    value_error = (critic(batch.known)[..., 0] - batch.returns).square()
    state_error = functional.smooth_l1_loss(estimate, batch.known[..., :4], reduction="none", beta=0.2).mean(-1)
    total: Tensor = ((value_error + state_error - gain - entropy_weight * entropy) * batch.alive).mean()
    return total


def train_actor(seed: int, updates: int, on_update: Callable[[int, float, Actor], None]) -> Actor:
    """`on_update` gets the number of updates done, the mean reward a slot in the last, and the network so far."""
    torch.manual_seed(seed)
    actor = Actor()
    critic = nn.Sequential(nn.Linear(CRITIC_INPUTS + 4, 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, 1))
    optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters()], fused=True)
    practice = Practice(_CARTS, np.random.default_rng(seed))
    memory = torch.zeros(1, _CARTS, MEMORY)
    for update in range(updates):
        left = 1 - update / updates
        optimiser.param_groups[0]["lr"] = _LEARNING_RATE * left
        # Episodes restart only between stretches, so that the GRU can run over each in one call.
        start = memory * torch.from_numpy(~practice.restart_finished())[:, None]
        experience, memory, reward = _collect(actor, critic, practice, start)
        for _ in range(_EPOCHS):
            for carts in torch.randperm(_CARTS).view(-1, _MINIBATCH_CARTS):
                batch = _Experience(*(part[:, carts] for part in experience))
                optimiser.zero_grad()
                torch.autograd.backward(_loss(actor, critic, batch, start[:, carts], 0.01 * left))
                for network in (actor, critic):
                    nn.utils.clip_grad_norm_(network.parameters(), 0.5)
                optimiser.step()
        on_update(update + 1, reward, actor)
    return actor
