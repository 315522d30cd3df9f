"""The figures in docs/learning.md.

python tools/bench_learning.py            everything but `tune`; the door link needs EDGESCHED_DATA
python tools/bench_learning.py cases      or shifts, door, speed, endurance, tune
"""

import itertools
import os
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from edgesched.learning import DEPLOYED, LEARNERS, Learner, learn
from edgesched.learning.references import TUNED_STEPS, ReferenceLearner, Steps
from edgesched.learning.training import make_learner, total_reward
from edgesched.mdp import Problem, Scheduler, evaluate, read_lifetimes, solve
from edgesched.mdp.simulation import world
from edgesched.planning import Link
from edgesched.studies.mdp import interval

LAWS = {name: read_lifetimes(f"{name}:20") for name in ("uniform", "bimodal", "geometric")}
COST = 0.5
SLOTS = 20_000
REPORTED_SEEDS = range(100)
TUNING_SEEDS = range(1000, 1003)


def nine_cases() -> Iterator[tuple[str, Problem]]:
    for (name, law), rate in itertools.product(LAWS.items(), (0.25, 0.5, 0.9)):
        yield f"{name} | {rate}", Problem(law, rate, COST)


def percent(shares: list[float]) -> str:
    mean, half = interval(shares)
    return f"{100 * mean:.2f} ± {100 * half:.2f}"


def cases() -> None:
    print(f"Earned as % of the optimum, {len(REPORTED_SEEDS)} seeds: law | p_s | {' | '.join(LEARNERS)} | first 2,000")
    for label, problem in nine_cases():
        best = solve(problem).gain
        runs = [(learner, SLOTS) for learner in LEARNERS] + [("adaptive", 2000)]
        cells = (
            percent([learn(problem, learner, slots, seed, checkpoints=1).earned / best for seed in REPORTED_SEEDS])
            for learner, slots in runs
        )
        print(f"| {label} | {' | '.join(cells)} |")


def shifts() -> None:
    print(f"The table's gain as % of the new optimum, mean (worst seed): change | law | {' | '.join(DEPLOYED)}")
    stories = {
        "0.9, then 0.3": [(0.9, 5000), (0.3, 1000)],
        "0.9, dead, 0.9": [(0.9, 5000), (0.0, 1000), (0.9, 1000)],
        "0.9, dead, 0.3": [(0.9, 5000), (0.0, 1000), (0.3, 1000)],
    }
    for (title, story), (name, law) in itertools.product(stories.items(), LAWS.items()):
        stages = [(Problem(law, rate, COST), slots) for rate, slots in story]
        last, cells = stages[-1][0], []
        for kind in DEPLOYED:
            shares = []
            for seed in REPORTED_SEEDS:
                learner = make_learner(kind, last, seed)
                for stage, (problem, slots) in enumerate(stages):
                    learner.run(*world(problem, 3 * seed + stage).draw(slots))
                shares.append(100 * evaluate(last, learner.thresholds).gain / solve(last).gain)
            cells.append(f"{np.mean(shares):.2f} ({min(shares):.2f})")
        print(f"| {title} | {name} | {' | '.join(cells)} |")


def best_fixed_table(problem: Problem, runs: list[tuple[Any, Any]]) -> list[int]:
    """With hindsight: the best table solved for any delivery rate, then each entry moved while that helps."""

    def score(table: list[int]) -> float:
        return sum(total_reward(Scheduler(table).run(*run), problem) for run in runs)

    solved = (solve(Problem(problem.lifetimes, rate, COST)).thresholds for rate in np.linspace(0.02, 1, 50))
    best = max(map(list, set(solved)), key=score)
    while True:
        moves = itertools.product(enumerate(best), (-2, -1, 1, 2))
        nearby = [[*best[:at], max(entry + move, -1), *best[at + 1 :]] for (at, entry), move in moves]
        if (better := max([best, *nearby], key=score)) is best:
            return best
        best = better


def door() -> None:
    path = Path(os.environ.get("EDGESCHED_DATA", "EDGESCHED_DATA"), "links", "lorawan_door.txt")
    if not path.exists():
        print(f"The door link is left out: there is no {path}")
        return
    link = Link.from_file(path)
    assert link.trace is not None
    print(f"Reward a slot on {path.name}: law | solved for its mean rate | best fixed | {' | '.join(DEPLOYED)}")
    for name, law in LAWS.items():
        problem = Problem(law, link.p_success, COST)
        runs = [(world(problem, seed).draw(len(link.trace))[0], link.trace) for seed in range(20)]
        tables = (solve(problem).thresholds, best_fixed_table(problem, runs))
        totals = [[total_reward(Scheduler(table).run(*run), problem) for run in runs] for table in tables]
        totals += [[total_reward(make_learner(k, problem, 0).run(*run), problem) for run in runs] for k in DEPLOYED]
        print(f"| {name} | {' | '.join(f'{np.mean(each) / len(link.trace):.4f}' for each in totals)} |")


def saq_loop(arrivals: Any, values: Any, size: int, scale: int, price: int, rate: int) -> None:
    """The update of csrc/es_learn_saq.c at its final step size, for Numba. It leaves out the rest of a slot."""
    one, dither = np.uint32(1 << scale), 0
    p = np.uint32(rate)
    for arrival in arrivals:
        dither = (dither + 40503) & 0xFFFF
        nudge = np.uint32(dither >> 11)
        for turn in range(size):
            s = size - turn if turn < size - arrival else turn - (size - arrival) + 1
            following = max(s - 1, arrival)
            to, source = values[s - 1], values[following - 1]
            margin = np.uint16(max(source[following - 1] - price, 0))
            if s == following:
                for r in range(s - 1, 0, -1):
                    target = np.uint16(one + to[r - 1] - ((np.uint32(min(to[r - 1], margin)) * p) >> 16))
                    to[r] = np.uint32(np.uint32(to[r]) * 31 + target + nudge) >> 5
            else:
                for r in range(s - 1):
                    target = np.uint16(one + source[r] - ((np.uint32(min(source[r], margin)) * p) >> 16))
                    to[r + 1] = np.uint32(np.uint32(to[r + 1]) * 31 + target + nudge) >> 5


def seconds(work: Callable[..., object], *arguments: object) -> float:
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def speed() -> None:
    import numba

    compiled = numba.njit(saq_loop, boundscheck=False, error_model="numpy")
    print("A whole saq slot against the update alone in Numba, best of 7: K | ours | Numba | ratio | adaptive")
    for size in (20, 64):
        problem, scale = Problem(read_lifetimes(f"uniform:{size}"), 0.5, COST), 16 - size.bit_length()
        arrivals, fates = world(problem, 0).draw(2_000_000 // size)
        saq, adaptive = (Learner.from_scratch(kind, size, COST) for kind in ("saq", "adaptive"))
        values = np.tile(np.arange(1, size + 1, dtype=np.uint16) << scale, (size, 1))
        rival = (np.asarray(arrivals, dtype=np.int64), values, size, scale, 1 << scale, 32768)
        rounds = [
            (seconds(saq.run, arrivals, fates), seconds(compiled, *rival), seconds(adaptive.run, arrivals, fates))
            for _ in range(7)
        ]
        ours, theirs, other = np.min(rounds, axis=0) / len(arrivals) * 1e9
        table = [int((np.append(0, values[s, :s]) < int(values[s, s]) - (1 << scale)).sum()) or -1 for s in range(size)]
        assert evaluate(problem, table).gain > 0.995 * solve(problem).gain, "the Numba loop does not learn"
        print(f"| {size} | {ours:.0f} ns | {theirs:.0f} ns | {theirs / ours:.2f} | {other:.0f} ns |")
    tracemalloc.start()
    saq.run(arrivals, fates)
    extra = tracemalloc.get_traced_memory()[1] / len(arrivals)
    tracemalloc.stop()
    print(f"Peak allocation during a run: {extra:.2f} bytes a slot, of which 2 make the array of results")


def endurance() -> None:
    print("10^8 slots of uniform, p_s = 0.5; earned as % of the optimum in each tenth")
    problem = Problem(LAWS["uniform"], 0.5, COST)
    best = solve(problem).gain
    for kind in ("saq", "adaptive"):
        learner, source = Learner.from_scratch(kind, 20, COST), world(problem, 0)
        tenths = [total_reward(learner.run(*source.draw(10**7)), problem) / 10**5 / best for _ in range(10)]
        final = evaluate(problem, learner.thresholds).gain / best
        print(f"{kind}: {' '.join(f'{tenth:.2f}' for tenth in tenths)}; the last table earns {final:.2%}")


def tune() -> None:
    runs = [
        (problem, solve(problem).gain, seed, world(problem, seed).draw(SLOTS))
        for (_, problem), seed in itertools.product(nine_cases(), TUNING_SEEDS)
    ]

    def score(kind: str, steps: Steps) -> float:
        shares = (
            total_reward(ReferenceLearner(kind, problem, seed, steps).run(*draws), problem) / SLOTS / best
            for problem, best, seed, draws in runs
        )
        return sum(shares) / len(runs)

    grid = ((0.1, 0.3, 0.6, 1), (0.001, 0.01, 0.1, 0.3, 1), (0, 0.03, 0.1, 0.3, 1), (30, 300, 3000))
    for kind in TUNED_STEPS:
        share, steps = max((score(kind, Steps(*point)), Steps(*point)) for point in itertools.product(*grid))
        print(f"{kind}: {steps} earns {share:.2%} of the optimum over the nine cases")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (cases, shifts, door, speed, endurance, tune)}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    for chosen in sys.argv[1:] or list(parts)[:-1]:
        parts[chosen]()
        print(flush=True)
