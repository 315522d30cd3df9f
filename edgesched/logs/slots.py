"""Put timed readings on slots of equal length, inventing nothing."""

from dataclasses import dataclass

import numpy as np

from edgesched.errors import EdgeschedError
from edgesched.logs.log import Account, Floats, Integers, counted, duration
from edgesched.logs.timeline import Timeline

MAX_SLOTS = 20_000_000
_CLOCK_TICKS = (1, 60, 3600, 86400)  # what a time is cut to when its finer digits are not written


@dataclass(frozen=True)
class Slots:
    values: Floats
    period_s: float | None
    on_change: bool


def place(line: Timeline, lines: Integers, period: float | None, on_change: bool | None, account: Account) -> Slots:
    """`line` is in order of time, and has a reading. `on_change` is None if the readings are to tell."""
    valid = np.flatnonzero(~np.isnan(line.values))
    line = line[valid[0] : None if on_change else valid[-1] + 1]
    steps = np.round(np.diff(line.seconds), 6)
    if not steps.any():
        if len(steps):
            account.warn("all rows have the same time, so each was given a slot; give --period to set its length")
        return Slots(line.values, period, False)

    step = _usual_step(steps[steps > 0], lossy=not on_change)
    if not on_change and _is_coarse(line, steps, step):
        line, step = _spread(line, steps, step, account)
        steps = np.diff(line.seconds)
    regular = np.mean(np.abs(steps[steps > 0] / step - 1) <= 0.3) >= 0.7
    if on_change is None:
        on_change = not regular and _never_repeats(line.values)
        if on_change:
            account.warn(
                "uneven times and no repeated value suggest a log written on change, so each value was held until "
                "the next; if it is not, give --logged periodic"
            )
    period = period or step
    _check_span(line, lines, period)

    slots = _on_grid(line.seconds, step, period)
    if not on_change and abs(period / step - 1) < 0.1:
        slots = min(slots, _by_steps(steps, period, slots), key=_blemishes)
    values = _held(slots, line.values) if on_change else _sampled(slots, line.values)
    _explain(values, slots, line, step, period, on_change, account)
    return Slots(values, period, on_change)


def _usual_step(steps: Floats, *, lossy: bool) -> float:
    """The median step, as round a number as its jitter allows."""
    step = float(np.quantile(steps, 0.5, method="lower"))
    # Where a radio lost most packets the median is two or three periods, but all steps are multiples of one.
    short = float(np.quantile(steps, 0.15, method="lower"))
    multiples = np.mean(np.abs(steps / short - np.rint(steps / short)) < 0.1) > 0.9
    shorts, middles = (steps[np.abs(steps / size - 1) < 0.1] for size in (short, step))
    if lossy and multiples and step > 1.5 * short > 3 and len(shorts) > 0.7 * len(middles):
        step = float(np.median(shorts))
    near = steps[np.abs(steps / step - 1) <= 0.5]
    if len(near) >= 0.7 * len(steps) and abs(near.mean() / step - 1) > 0.02 > near.std() / step / len(near) ** 0.5:
        step = float(near.mean())  # times cut to whole seconds make 2.5 s look like 2 s and 3 s by turns
    jitter = max(min(float(np.mean(np.abs(near - step))), 0.02 * step), 1e-6 * step)
    rounder = [round(step / 60) * 60.0, *(float(f"{step:.{digits}g}") for digits in range(1, 8))]
    return next(candidate for candidate in rounder if abs(candidate - step) <= jitter)


def _is_coarse(line: Timeline, steps: Floats, step: float) -> bool:
    """Whether successive readings share a time because it was written too coarsely."""
    tied = steps == 0
    if tied.mean() < 0.2 or not (np.abs(np.diff(line.values))[tied] > 0).any():
        return False
    size = round(len(steps) / (~tied).sum())
    values = np.nan_to_num(line.values)
    if (
        1 < size < len(values) / 3
        and np.abs(np.diff(values)).mean() > 3 * np.abs(values[size:] - values[:-size]).mean()
    ):
        raise EdgeschedError(
            f"about {size} readings share each time and seem to be of different sensors; "
            "choose one with --where COLUMN=VALUE, or give --time-column none"
        )
    return step in _CLOCK_TICKS or step < 0.1


def _spread(line: Timeline, steps: Floats, tick: float, account: Account) -> tuple[Timeline, float]:
    sizes = np.diff(np.flatnonzero(steps))  # of all but the first and last group, which are cut short
    step = float(f"{tick / (sizes.mean() if len(sizes) else (len(steps) + 1) / 2):.4g}")
    gaps = np.where(steps > (1.5 if tick >= 1 else 3) * tick, steps - tick, 0)
    account.warn(
        f"times are written only to {duration(tick)}, so readings that share one were taken to be "
        f"{duration(step)} apart"
    )
    return Timeline(np.concatenate(([0], np.cumsum(gaps + step))), line.values, line.rows), step


def _never_repeats(values: Floats) -> bool:
    """Whether no reading equals the last, though they move by so little that a periodic log would often repeat."""
    changes = np.abs(np.diff(values[~np.isnan(values)]))
    if len(changes) < 30 or not 0 < 3 * changes.min() < np.nanmax(values) - np.nanmin(values):
        return False
    return bool(np.mean(changes < 1.5 * changes.min()) > 0.3)


def _check_span(line: Timeline, lines: Integers, period: float) -> None:
    count = (line.seconds[-1] - line.seconds[0]) / period + 1
    if count > MAX_SLOTS:
        steps = np.diff(line.seconds)
        at = int(steps.argmax())
        raise EdgeschedError(
            f"its times span {count:.3g} slots of {duration(period)}, past the limit of {MAX_SLOTS:,}; check the step "
            f"of {duration(steps[at])} at line {lines[line.rows[at + 1]]:,}, or give a longer --period"
        )


def _on_grid(seconds: Floats, step: float, period: float) -> Integers:
    """Slots on a fixed grid, which is laid so that jitter does not cross its edges."""
    elapsed = seconds - seconds[0]
    turn = np.exp(2j * np.pi * elapsed[:100_000] / step).mean()
    phase = np.angle(turn) / (2 * np.pi) * step if abs(turn) > 0.3 else 0.0
    slots = np.floor((elapsed - phase + min(step, period) / 2) / period).astype(np.int64)
    return np.asarray(slots - slots[0])


def _by_steps(steps: Floats, period: float, grid: Integers) -> Integers:
    """Slots counted from each reading to the next, so that a clock that runs a little slow leaves no false gaps."""
    slots = np.concatenate(([0], np.cumsum(np.floor(steps / period + 0.5)))).astype(np.int64)
    return slots if abs(slots[-1] - grid[-1]) <= 0.1 * grid[-1] + 1 else grid


def _blemishes(slots: Integers) -> int:
    return int(np.count_nonzero(np.diff(slots) != 1))


def _last_in_slot(slots: Integers) -> Integers:
    return np.flatnonzero(np.diff(slots, append=slots[-1] + 1))


def _sampled(slots: Integers, values: Floats) -> Floats:
    valid = ~np.isnan(values)
    slots, values = slots[valid], values[valid]
    last = _last_in_slot(slots)
    placed = np.full(slots[-1] + 1, np.nan)
    placed[slots[last]] = values[last]
    return placed


def _held(slots: Integers, values: Floats) -> Floats:
    last = _last_in_slot(slots)
    if np.isnan(values[last]).all():
        return _sampled(slots, values)
    return np.repeat(values[last], np.diff(slots[last], append=slots[-1] + 1))


def _explain(
    values: Floats, slots: Integers, line: Timeline, step: float, period: float, on_change: bool, account: Account
) -> None:
    valid = ~np.isnan(line.values)
    jumps = np.diff(slots[valid])
    shared = int((jumps == 0).sum())
    if on_change:
        holds = np.diff(line.seconds)[valid[:-1]]
        account.note("logged", f"on change: a value holds until the next row, here up to {duration(holds.max())}")
    else:
        account.note("logged", "periodically: a slot without a reading stays empty")
        if gaps := int((jumps > 1).sum()):
            account.note("slots", f"{counted(gaps, 'gap')}, the longest {duration((jumps.max() - 1) * period)}")
    if shared:
        account.note("slots", f"{counted(shared, 'reading')} gave way to a later one in the same slot")
    if on_change:
        return
    lost = int(((jumps == 0) & (np.diff(line.values[valid]) != 0)).sum())
    if lost > len(jumps) / 10 and period <= 1.1 * step:
        account.warn(
            f"{counted(lost, 'reading')} gave way to a later one in the same slot; give a shorter --period, "
            "or --where if they are of several sensors"
        )
    if (rowless := 1 - len(_last_in_slot(slots)) / len(values)) > 0.25:
        account.warn(
            f"{min(rowless, 0.99):.0%} of the slots have nothing logged; if a value holds until the next row "
            "give --logged on-change, or else try a longer --period"
        )
