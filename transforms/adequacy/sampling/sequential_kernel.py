"""Simulated periods, from one change of an asset to the next.

Between two, whole blocks of hours are cleared at once.
"""

from typing import NamedTuple

import numpy as np

from transforms.adequacy.sampling.flow_kernel import FlowNetwork, augment, share_curtailment
from transforms.adequacy.system import DAYS, ENERGY, EVENTS, HOURS, MEASURES, SHED
from transforms.arrays_kernel import copy_into
from transforms.compiled import inline_kernel, inner_kernel, kernel
from transforms.random_kernel import bits_at, duration, remaining, uniform


class Chronology(NamedTuple):
    """A `PowerSystem`, laid out for simulation. A change is 2·asset, plus 1 for a failure.

    The state is each area's capacity, each arc's, whether each unit with a profile works, and a spare place.
    """

    keys: np.ndarray  # of each asset's stream, and one more
    unavailability: np.ndarray
    laws: np.ndarray  # [asset, (life, repair), 3]; a life of infinity for an asset that never changes
    first_stop: np.ndarray  # see `PowerSystem.stop_lists`
    stops: np.ndarray
    column: np.ndarray  # [unit or tie, 2]: the places in the state that it adds to while it works
    amount: np.ndarray  # [unit or tie, 2]: how much
    slack: np.ndarray  # [change of a unit or tie]: it adds at least this to the least margin of any area
    profile_area: np.ndarray
    worst: np.ndarray  # [block, area and then profile]: the highest load and the lowest profile in the block
    blocks: np.ndarray  # [level + 1]: where the blocks of 2^level hours start in `worst`
    step_h: float
    bins: np.ndarray
    bin_count: int
    peaks: np.ndarray


class _Work(NamedTuple):
    times: np.ndarray  # [(as drawn, sorted), change]
    codes: np.ndarray  # the same, then each one's bucket and its place in it
    starts: np.ndarray
    modes: np.ndarray  # of each stretch of loss in one mode
    amounts: np.ndarray  # [stretch, (hours, energy)]
    lengths: np.ndarray  # of each whole event


@inner_kernel
def _changes(
    model: Chronology, year: int, stoppers: np.ndarray, times: np.ndarray, codes: np.ndarray, stream: np.ndarray
) -> int:
    """Draw each change in the period, and return their count, or -1 if the arrays are too short.

    `stoppers` gets, for each unit and tie, how many of itself and its causes are down at the start.
    """
    period_h, count = model.step_h * model.blocks[1], 0
    for i in range(len(stoppers)):
        stoppers[i] = 0
    for k in range(len(model.laws)):
        stream[0] = bits_at(model.keys[k], year)
        down = int(uniform(stream) < model.unavailability[k])
        for i in range(model.first_stop[k], model.first_stop[k + 1]):
            stoppers[model.stops[i]] += down
        laws = model.laws[k]
        this, other = (
            (laws[down, 0], laws[down, 1], laws[down, 2]),
            (laws[1 - down, 0], laws[1 - down, 1], laws[1 - down, 2]),
        )
        time = remaining(stream, *this)
        while time < period_h:
            if count == len(times):
                return -1
            down, this, other = 1 - down, other, this
            times[count], codes[count], count = time, 2 * k + down, count + 1
            time += duration(stream, *this)
    return count


@inner_kernel
def _sort(work: _Work, count: int, period_h: float) -> None:
    """From row 0 into row 1; stable and in linear time: the changes spread evenly, so buckets leave little to
    insertion.
    """
    times, codes, starts, buckets = work.times, work.codes, work.starts, 2 * count
    scale, total = buckets / period_h, 0
    for i in range(buckets + 1):
        starts[i] = 0
    for i in range(count):
        codes[2, i] = np.int32(times[0, i] * scale)
    for i in range(count):
        codes[3, i] = starts[codes[2, i]]
        starts[codes[2, i]] += 1
    for i in range(buckets + 1):
        starts[i], total = total, total + starts[i]
    for i in range(count):
        place = starts[codes[2, i]] + codes[3, i]
        times[1, place], codes[1, place] = times[0, i], codes[0, i]
    for i in range(1, count):
        if times[1, i - 1] > times[1, i]:
            time, code, j = times[1, i], codes[1, i], i
            while j and times[1, j - 1] > time:
                times[1, j], codes[1, j], j = times[1, j - 1], codes[1, j - 1], j - 1
            times[1, j], codes[1, j] = time, code


@inline_kernel
def _least_margin(net: FlowNetwork, model: Chronology, state: np.ndarray, block: int, start: np.ndarray) -> float:
    """The least that any area has over its own load in the block's worst case.

    If short, `start` is that case's flow.
    """
    size, least = len(start), np.inf
    for area in range(net.areas):
        start[area] = state[area] - model.worst[block, area]
    for profile in range(len(model.profile_area)):
        start[model.profile_area[profile]] += state[size + profile] * model.worst[block, net.areas + profile]
    for area in range(net.areas):
        least = min(least, start[area])
    if least < -net.tolerance:
        for arc in range(net.areas, size):
            start[arc] = state[arc]
    return least


@inner_kernel
def _book(
    model: Chronology, periods: np.ndarray, hour: int, mode: int, before: int, shedding: int, hours: float,
    shares: np.ndarray,
) -> None:  # fmt: skip
    """A stretch of loss. `before` is the mode that it follows, and `shedding` the areas whose own load is cut."""
    areas = len(shares) - 1
    for scope in range(areas + 1):
        if scope == areas or mode >> scope & 1:
            is_new = before == 0 if scope == areas else not before >> scope & 1
            for side in range(2):
                row = periods[model.bins[hour, side], scope]
                row[HOURS] += hours
                row[EVENTS] += is_new
                row[ENERGY] += hours * shares[scope]
                row[DAYS] += hours * model.peaks[hour, scope]
                if scope == areas or shedding >> scope & 1:
                    row[SHED] += hours


@inline_kernel
def _hour_at(model: Chronology, time: float) -> int:
    """The row of the loads. At a row's very start the division may round down, and the sweep would stand still."""
    if model.step_h == 1:
        return int(time)
    hour = int(time / model.step_h)
    if model.step_h * (hour + 1) <= time:
        hour += 1
    return min(hour, model.blocks[1] - 1)


@kernel
def _room_for(changes: int, hours: int) -> _Work:
    most = changes + hours + 2
    return _Work(
        np.empty((2, changes)), np.empty((4, changes), np.uint32), np.empty(2 * changes + 1, np.uint32),
        np.empty(most, np.int64), np.empty((most, 2)), np.empty(most),
    )  # fmt: skip


@inner_kernel
def _sweep(
    net: FlowNetwork, model: Chronology, work: _Work, changes: int, state: np.ndarray, stoppers: np.ndarray,
    flows: np.ndarray, search: np.ndarray, shares: np.ndarray, stream: np.ndarray, periods: np.ndarray,
) -> tuple[int, int]:  # fmt: skip
    """One period, through its changes in order. Returns how many stretches and whole events it left in `work`."""
    start, flow, step_h, top = flows[0], flows[1], model.step_h, len(model.blocks) - 2
    for i in range(len(state)):
        state[i] = 0.0
    for member in range(len(stoppers)):
        if not stoppers[member]:
            for end in range(2):
                state[model.column[member, end]] += model.amount[member, end]
    now, before, began = 0.0, -1, -1.0  # a loss at the very start began earlier: it is no entry, and not whole
    level, slack, cleared, stretches, events = top, -1.0, 0.0, 0, 0
    for change in range(changes + 1):
        until = work.times[1, change] if change < changes else step_h * model.blocks[1]
        is_safe = slack >= 0 and until < cleared and before == 0  # most changes need no look at all
        while not is_safe:
            hour = _hour_at(model, now)
            curtailment, mode = 0.0, 0
            slack = _least_margin(net, model, state, model.blocks[level] + (hour >> level), start)
            if slack < -net.tolerance:
                copy_into(start, flow)
                curtailment, mode = augment(net, flow, search) if net.areas > 1 else (-slack, 1)
                if mode and level:
                    level -= 1
                    continue
            cleared = step_h * (((hour >> level) + 1) << level)
            then = min(until, cleared)
            if mode:
                share_curtailment(net, start, curtailment, mode, 3, stream, shares, flow, search)
                shares[net.areas], shedding = curtailment, 0
                for area in range(net.areas):
                    if start[area] < -net.tolerance:
                        shedding |= 1 << area
                _book(model, periods, hour, mode, before, shedding, then - now, shares)
                if mode != before:
                    work.modes[stretches], work.amounts[stretches, 0], work.amounts[stretches, 1] = mode, 0.0, 0.0
                    stretches += 1
                work.amounts[stretches - 1, 0] += then - now
                work.amounts[stretches - 1, 1] += (then - now) * curtailment
                began = now if before == 0 else began
            elif before and began >= 0:
                work.lengths[events], events = now - began, events + 1
            now, before, is_safe = then, mode, then >= until
            if not (mode or is_safe) and level < top:
                level += 1
        now = until
        if change < changes:
            asset, fails = work.codes[1, change] >> 1, np.int64(work.codes[1, change] & 1)
            for i in range(model.first_stop[asset], model.first_stop[asset + 1]):
                member = model.stops[i]
                stoppers[member] += 2 * fails - 1
                if stoppers[member] == fails:  # the first to stop it, or the last to let it go
                    slack += model.slack[2 * member + fails]
                    for end in range(2):
                        state[model.column[member, end]] += (1.0 - 2 * fails) * model.amount[member, end]
    return stretches, events


@kernel
def simulate(
    net: FlowNetwork, model: Chronology, first: int, count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The periods' tally; each one's hours and energy lost; the modes met, with theirs; and each whole event's
    length.
    """
    areas, size, hours = net.areas, net.areas + len(net.limit), model.blocks[1]
    periods, yearly = np.zeros((model.bin_count, areas + 1, MEASURES)), np.zeros((2, count))
    stoppers = np.zeros(len(model.column), np.int64)
    state, flows = np.zeros(size + len(model.profile_area) + 1), np.zeros((2, size))
    search, shares, stream = np.zeros((3, areas), np.int64), np.zeros(areas + 1), np.zeros(1, np.uint64)
    work, modes, amounts, lengths = _room_for(1024, hours), [0], [0.0, 0.0], [0.0]
    for year in range(count):
        while True:
            changes = _changes(model, first + year, stoppers, work.times[0], work.codes[0], stream)
            if changes >= 0:
                break
            work = _room_for(2 * work.times.shape[1], hours)
        _sort(work, changes, model.step_h * hours)
        stream[0] = bits_at(model.keys[-1], first + year)
        stretches, events = _sweep(net, model, work, changes, state, stoppers, flows, search, shares, stream, periods)
        for stretch in range(stretches):
            modes.append(work.modes[stretch])
            for at in range(2):
                amounts.append(work.amounts[stretch, at])
                yearly[at, year] += work.amounts[stretch, at]
        for event in range(events):
            lengths.append(work.lengths[event])
    return periods, yearly, np.asarray(modes), np.asarray(amounts).reshape(-1, 2), np.asarray(lengths)[1:]
