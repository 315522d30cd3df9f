"""The figures in docs/solver.md. Needs the `bench` extra; takes about five minutes.

python tools/bench_solver.py [SECONDS]     the CPU time that one run of another solver may take; 30 by default
"""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from typing import Any

import numpy as np

from edgesched.mdp import Problem, evaluate, read_lifetimes, simulate, solve

SIZES = (32, 48, 64, 80, 96, 128, 160, 192, 256)
TOLERANCE = 1e-6  # for the other solvers: a thousand times looser than ours
SETTINGS: dict[str, list[dict[str, Any]]] = {
    "mdpsolver": [
        {"algorithm": "vi"},
        {"algorithm": "pi"},
        *({"algorithm": "mpi", "parIterLim": limit} for limit in (10, 100, 1000)),
    ],
    "pymdptoolbox": [{"sparse": True}, {"sparse": False}],
}


def uniform(size: int) -> Problem:
    return Problem(read_lifetimes(f"uniform:{size}"), 0.5, 0.5)


def explicit_mdp(problem: Problem) -> tuple[list[tuple[int, int]], list[Any], Any]:
    """States, a sparse matrix for each action, and rewards. Leaving out unreachable states halves the work."""
    from scipy.sparse import csr_matrix

    size, law = problem.max_lifetime, problem.lifetimes
    states = [(r, s) for s in range(1, size + 1) for r in range(min(s + 1, size) + 1)]
    index = {state: at for at, state in enumerate(states)}
    matrices, rewards = [], np.zeros((len(states), 2))
    for action in (0, 1):
        entries = []
        for at, (r, s) in enumerate(states):
            senders = [(s - 1, sum(law[: s - 1]))] * (s > 1) + [(t, law[t - 1]) for t in range(s, size + 1)]
            lands = action * problem.p_success
            for receiver, chance in [(max(r - 1, 0), 1 - lands)] + [(s, lands)] * action:
                entries += [(chance * weight, at, index[receiver, sender]) for sender, weight in senders]
                rewards[at, action] += chance * (receiver > 0)
        chances, rows, columns = zip(*entries, strict=True)
        matrices.append(csr_matrix((chances, (rows, columns)), shape=(len(states),) * 2))
    return states, matrices, rewards - (0, problem.cost)


def run_mdpsolver(matrices: list[Any], rewards: Any, setting: dict[str, Any]) -> Callable[[], Any]:
    import mdpsolver

    def by_state(part: str) -> list[list[Any]]:
        split = [np.split(getattr(matrix, part), matrix.indptr[1:-1]) for matrix in matrices]
        return [[silent.tolist(), sending.tolist()] for silent, sending in zip(*split, strict=True)]

    model = mdpsolver.model()
    model.mdp(rewards=rewards.tolist(), tranMatProbs=by_state("data"), tranMatColumns=by_state("indices"))

    def work() -> Any:
        model.solve(criterion="average", tolerance=TOLERANCE, parallel=False, makeFinalCheck=False, **setting)
        return model.getPolicy()

    return work


def run_pymdptoolbox(matrices: list[Any], rewards: Any, setting: dict[str, Any]) -> Callable[[], Any]:
    from mdptoolbox import mdp, util

    util.check = lambda *_: None  # it would make sparse matrices dense, and stop at a smaller K
    transitions = matrices if setting["sparse"] else [matrix.toarray() for matrix in matrices]
    solver = mdp.RelativeValueIteration(transitions, rewards, epsilon=TOLERANCE, max_iter=10**9)

    def work() -> Any:
        solver.run()
        return solver.policy

    return work


def time_rival(name: str, setting: dict[str, Any], size: int, budget: int) -> float:
    """CPU seconds to solve, not counting the building of the model. Runs in a process of its own."""
    problem = uniform(size)
    states, matrices, rewards = explicit_mdp(problem)
    work = (run_mdpsolver if name == "mdpsolver" else run_pymdptoolbox)(matrices, rewards, setting)
    start = time.process_time()
    resource.setrlimit(resource.RLIMIT_CPU, (int(start) + budget + 1,) * 2)
    actions = work()
    spent = time.process_time() - start
    table = [-1] * size
    for (r, s), action in zip(states, actions, strict=True):
        table[s - 1] = r if action else table[s - 1]
    assert abs(evaluate(problem, table).gain - solve(problem).gain) < TOLERANCE, f"{name} found another gain"
    return spent


def in_child(work: Callable[..., float], *arguments: object) -> float:
    """The result, or infinity if the child ran out of time."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        try:
            return pool.submit(work, *arguments).result()
        except BrokenExecutor:
            return np.inf


def best_seconds(repeats: int, work: Callable[..., object], *arguments: object) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work(*arguments)
        times.append(time.process_time() - start)
    return min(times)


def rivals(budget: int) -> None:
    print(f"The largest K finished in {budget} s: solver | best setting | K | its time | ours | ratio")
    for name, settings in SETTINGS.items():
        first = [in_child(time_rival, name, setting, SIZES[0], budget) for setting in settings]
        setting = settings[int(np.argmin(first))]
        size, spent = SIZES[0], min(first)
        for larger in SIZES[1:]:
            if (attempt := in_child(time_rival, name, setting, larger, budget)) == np.inf:
                break
            size, spent = larger, attempt
        ours = best_seconds(9, solve, uniform(size))
        print(
            f"| {name} | {setting} | {size} | {spent:.1f} s | {ours * 1e3:.2f} ms | {spent / ours:,.0f} |", flush=True
        )


def peak_memory(size: int) -> float:
    import tracemalloc

    problem = uniform(size)
    tracemalloc.start()
    solve(problem)
    return tracemalloc.get_traced_memory()[1]


def growth() -> None:
    sizes = (256, 512, 1024, 2048, 4096)
    times = [best_seconds(3, solve, uniform(size)) for size in sizes]
    peaks = [peak_memory(size) for size in sizes]
    print("K | time | peak allocation")
    for size, spent, peak in zip(sizes, times, peaks, strict=True):
        print(f"| {size} | {spent * 1e3:.1f} ms | {peak / 1024:.0f} KiB |")
    time_power, memory_power = (np.polyfit(np.log(sizes), np.log(series), 1)[0] for series in (times, peaks))
    print(f"Time grows as K^{time_power:.2f} and memory as K^{memory_power:.2f}")


def simulation_loop(slots: int, send_below: Any, cuts: Any, lifetimes: Any, lands_below: Any) -> tuple[int, int, int]:
    """What `simulate` does, for Numba: the same generator, alias sampling and state update."""
    u = np.uint64
    state, size = u(1), u(len(cuts))
    receiver = sender = sent = delivered = lapsed = 0
    for _ in range(slots):
        state += u(0x9E3779B97F4A7C15)
        bits = (state ^ (state >> u(30))) * u(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> u(27))) * u(0x94D049BB133111EB)
        bits ^= bits >> u(31)
        scaled = (bits >> u(32)) * size
        own = scaled >> u(32)
        sender = max(sender, lifetimes[u(2) * own + u(scaled & u(0xFFFFFFFF) < cuts[own])])
        if receiver < send_below[u(min(sender, len(send_below)) - 1)]:
            sent += 1
            if bits & u(0xFFFFFFFF) < lands_below:
                delivered += 1
                receiver, sender = sender, sender - 1
                continue
        receiver, sender = max(receiver - 1, 0), sender - 1
        lapsed += receiver == 0
    return sent, delivered, slots - lapsed


def simulation() -> None:
    import numba

    slots, policy = 4_000_000, solve(uniform(20))
    compiled = numba.njit(simulation_loop, error_model="numpy")
    tables = (np.array(policy.send_below, np.uint16), np.zeros(20, np.uint32), np.arange(2, 42, dtype=np.uint16) // 2)
    arguments = (slots, *tables, np.uint64(2**31))
    assert abs(compiled(*arguments)[0] / slots - policy.send_rate) < 1e-3, "the Numba loop simulates something else"
    rounds = [(best_seconds(1, simulate, policy, slots), best_seconds(1, compiled, *arguments)) for _ in range(60)]
    ours, theirs = np.min(rounds, axis=0) / slots * 1e9
    print(f"Simulation: {ours:.2f} ns a slot, Numba {theirs:.2f} ns; ratio {theirs / ours:.2f}")


if __name__ == "__main__":
    simulation()
    growth()
    rivals(int(sys.argv[1]) if sys.argv[1:] else 30)
