"""Weighted states into a tally. Each state is also evaluated with each asset switched, which gives the sensitivities.

One more flow for each area serves all its units: curtailment is the larger of the worst set without the area, and the
worst set with it less the area's change. A tie or a common cause needs a flow of its own.
"""

from typing import NamedTuple

import numpy as np

from transforms.adequacy.sampling.flow_kernel import FlowNetwork, augment, share_curtailment, with_spare
from transforms.adequacy.system import DAYS, ENERGY, EVENTS, HOURS, MEASURES, SHED, PowerSystem
from transforms.arrays_kernel import copy_into
from transforms.compiled import inline_kernel, inner_kernel, kernel
from transforms.random_kernel import bits_at


class AssetArrays(NamedTuple):
    """What the kernels need of a `PowerSystem`, beside its `FlowNetwork`."""

    area: np.ndarray
    capacity: np.ndarray
    profile: np.ndarray
    available: np.ndarray
    loads: np.ndarray
    step_h: float
    largest: np.ndarray  # each area's largest unit
    flux: np.ndarray
    pace: np.ndarray  # [asset, (up, down)]: its term of the incremental frequency, −λ or μ
    causes: np.ndarray
    is_plain_unit: np.ndarray  # of each asset: a unit that is no cause
    first_stop: np.ndarray  # see `PowerSystem.stop_lists`
    stops: np.ndarray


def asset_arrays(system: PowerSystem) -> AssetArrays:
    largest, u = np.zeros(len(system.areas)), system.down_chance
    np.maximum.at(largest, system.area, [np.max(system.unit_mw(unit)) for unit in range(system.unit_count)])
    pace = system.flux[:, None] / np.maximum(np.column_stack([1 - u, u]), 1e-300) * [-1, 1]
    causes = np.array(sorted(system.members), np.int64)
    is_plain_unit = np.arange(len(u)) < system.unit_count
    is_plain_unit[causes] = False
    return AssetArrays(
        system.area, system.capacity, system.profile, system.available, system.loads, float(system.calendar.step_h),
        largest, system.flux, pace, causes, is_plain_unit, *system.stop_lists(),
    )  # fmt: skip


class Cases(NamedTuple):
    """Case i is the state `states[picks[i]]` in the hour `hours[i]`, and stands for `weights[i]` hours."""

    states: np.ndarray  # [state, asset]: true where down
    picks: np.ndarray
    hours: np.ndarray
    weights: np.ndarray
    first: int  # the number of case 0, for its random numbers


class Ledger(NamedTuple):
    """How a case is booked."""

    bins: np.ndarray  # [hour, …]: the rows of the tally that the hour counts in
    bin_count: int
    peaks: np.ndarray  # [hour, scope]: what an hour of loss adds to DAYS
    most_listed: int  # see `share_curtailment`
    key: np.ndarray  # one uint64: the stream for the orders that it draws


class _Work(NamedTuple):
    flows: np.ndarray  # [(start, solved, scratch), …]
    search: np.ndarray
    worst: np.ndarray  # [area, (without, with)]
    worst_mode: np.ndarray
    switched: np.ndarray  # [(this hour, the one before), asset]: the curtailment with the asset switched
    switched_mode: np.ndarray
    stoppers: np.ndarray  # of each unit and tie: how many of itself and its causes are down


@kernel
def new_work(net: FlowNetwork, count: int) -> _Work:
    return _Work(
        np.zeros((3, net.areas + len(net.limit))), np.zeros((3, net.areas), np.int64), np.zeros((net.areas, 2)),
        np.zeros((net.areas, 2), np.int64), np.zeros((2, count)), np.zeros((2, count), np.int64),
        np.zeros(count, np.int64),
    )  # fmt: skip


@inline_kernel
def _unit_mw(assets: AssetArrays, unit: int | np.integer, hour: int) -> float:
    return assets.capacity[unit] if assets.profile[unit] < 0 else assets.available[hour, assets.profile[unit]]


@inner_kernel
def _switch_cause(
    net: FlowNetwork, assets: AssetArrays, cause: int, is_down: bool, hour: int, work: _Work
) -> tuple[float, int]:
    """The curtailment and the mode if the cause fails or, being down, is repaired."""
    flow, units = work.flows[2], len(assets.area)
    copy_into(work.flows[0], flow)
    for i in range(assets.first_stop[cause], assets.first_stop[cause + 1]):
        member = np.int64(assets.stops[i])
        if work.stoppers[member] != int(is_down):  # something else keeps it stopped
            continue
        if member < units:
            mw = _unit_mw(assets, member, hour)
            flow[assets.area[member]] += mw if is_down else -mw
        else:
            for arc in range(2 * (member - units), 2 * (member - units) + 2):
                flow[net.areas + arc] = net.limit[arc] if is_down else 0.0
    return augment(net, flow, work.search)


@inner_kernel
def respond(
    net: FlowNetwork, assets: AssetArrays, down: np.ndarray, hour: int, work: _Work, view: int
) -> tuple[float, int, bool]:
    """The curtailment in MW, the mode, and whether this state or any one switch is a loss.

    Row `view` of `work.switched` and `work.switched_mode` gets the first two with each asset switched.
    """
    areas, units, stoppers = net.areas, len(assets.area), work.stoppers
    start, solved, flow = work.flows[0], work.flows[1], work.flows[2]
    for k in range(len(down)):
        stoppers[k] = down[k]
    for cause in assets.causes:
        if down[cause]:
            for i in range(assets.first_stop[cause], assets.first_stop[cause + 1]):
                stoppers[assets.stops[i]] += assets.stops[i] != cause
    for area in range(areas):
        start[area] = -assets.loads[hour, area]
    for k in range(units):
        mw = _unit_mw(assets, k, hour)
        start[assets.area[k]] += 0.0 if stoppers[k] else mw
        work.switched[view, k] = mw if down[k] else -mw
    for arc in range(len(net.limit)):
        start[areas + arc] = 0.0 if stoppers[units + arc // 2] else net.limit[arc]
    copy_into(start, solved)
    curtailment, mode = augment(net, solved, work.search)
    seen = mode
    for area in range(areas):
        side, reach = mode >> area & 1, assets.largest[area]
        work.worst[area, side], work.worst_mode[area, side] = curtailment, mode
        work.worst[area, 1 - side], work.worst_mode[area, 1 - side] = -np.inf, mode
        if side or solved[area] < reach:
            copy_into(solved, flow)
            flow[area] += reach if side else -reach
            other, other_mode = augment(net, flow, work.search)
            if other_mode >> area & 1 != side:
                work.worst[area, 1 - side], work.worst_mode[area, 1 - side] = other - reach * (1 - side), other_mode
    for k in range(units):
        other, other_mode = curtailment, mode
        if stoppers[k] == down[k]:  # no cause keeps it stopped
            area = assets.area[k]
            within = work.worst[area, 1] - work.switched[view, k]
            side = int(within > work.worst[area, 0] + net.tolerance)
            other, other_mode = within if side else work.worst[area, 0], work.worst_mode[area, side]
        work.switched[view, k], work.switched_mode[view, k] = other, other_mode
        seen |= other_mode
    for k in range(units, units + len(net.limit) // 2):
        arc = 2 * (k - units)
        sent = start[areas + arc] - solved[areas + arc]
        other, other_mode = curtailment, mode
        if (mode or sent) and stoppers[k] == down[k]:
            copy_into(solved, flow)
            flow[net.tail[arc]] += sent
            flow[net.tail[arc + 1]] -= sent
            for way in range(arc, arc + 2):
                flow[areas + way] = net.limit[way] if down[k] else 0.0
            other, other_mode = augment(net, flow, work.search)
        work.switched[view, k], work.switched_mode[view, k] = other, other_mode
        seen |= other_mode
    for cause in assets.causes:
        other, other_mode = _switch_cause(net, assets, cause, down[cause], hour, work)
        work.switched[view, cause], work.switched_mode[view, cause] = other, other_mode
        seen |= other_mode
    return curtailment, mode, seen != 0


@inner_kernel
def add_to_scopes(into: np.ndarray, column: int, mode: int, amount: float) -> None:
    """`into` is [scope, column]."""
    if mode:
        into[-1, column] += amount
        for area in range(len(into) - 1):
            into[area, column] += amount * (mode >> area & 1)


@inner_kernel
def _add_frequency(
    assets: AssetArrays, down: np.ndarray, mode: int, work: _Work, row: np.ndarray, by_area: np.ndarray
) -> None:
    """Σ flux · (loss with the asset down − with it up). An area's units all switch between the same two modes."""
    for area in range(len(by_area)):
        by_area[area] = 0.0
    for k in range(len(down)):
        if work.switched_mode[0, k] != mode:
            if assets.is_plain_unit[k]:
                by_area[assets.area[k]] += assets.flux[k]
            else:
                signed = -assets.flux[k] if down[k] else assets.flux[k]
                _add_change(row, mode, work.switched_mode[0, k], signed)
    for area in range(len(by_area)):
        if by_area[area]:
            _add_change(row, work.worst_mode[area, 0], work.worst_mode[area, 1], by_area[area])


@inner_kernel
def _add_change(row: np.ndarray, old: int, new: int, flux: float) -> None:
    row[-1, EVENTS] += flux * (int(new != 0) - int(old != 0))
    for area in range(len(row) - 1):
        row[area, EVENTS] += flux * ((new >> area & 1) - (old >> area & 1))


@kernel
def tally_states(
    net: FlowNetwork, assets: AssetArrays, cases: Cases, ledger: Ledger
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """A `Tally`'s three arrays, each case's mode, and what each adds to the system's HOURS, EVENTS and ENERGY."""
    areas, units, count = net.areas, len(assets.area), cases.states.shape[1]
    work, per_step = new_work(net, count), 1 / assets.step_h  # an entry by a change of load comes once a step
    periods, effects = np.zeros((ledger.bin_count, areas + 1, MEASURES)), np.zeros((count, 3))
    ties, modes = np.zeros(len(net.limit) // 2), np.zeros(len(cases.picks), np.int64)
    added = np.zeros((3, len(cases.picks)))
    row, by_area, stream = np.zeros((areas + 1, MEASURES)), np.zeros(areas), np.zeros(1, np.uint64)
    for case in range(len(cases.picks)):
        down, hour, weight = cases.states[cases.picks[case]], cases.hours[case], cases.weights[case]
        curtailment, mode, matters = respond(net, assets, down, hour, work, 0)
        if not matters:
            continue
        modes[case], row[:] = mode, 0.0
        _add_frequency(assets, down, mode, work, row, by_area)
        if mode:
            spare = with_spare(net, work.flows[1], work.search)
            for tie in range(len(ties)):
                a, b = net.tail[2 * tie], net.tail[2 * tie + 1]
                if not work.stoppers[units + tie] and (mode >> a & spare >> b | mode >> b & spare >> a) & 1:
                    ties[tie] += weight
            stream[0], start = bits_at(ledger.key[0], cases.first + case), work.flows[0]
            share_curtailment(
                net, start, curtailment, mode, ledger.most_listed, stream, by_area, work.flows[2], work.search
            )
            add_to_scopes(row, HOURS, mode, 1.0)
            for area in range(areas):
                row[area, ENERGY] = by_area[area]
                if start[area] < -net.tolerance:
                    row[area, SHED] = row[area, HOURS]
            row[areas, ENERGY], row[areas, SHED] = curtailment, 1.0
        before = respond(net, assets, down, hour - 1, work, 1)[1] if hour else mode
        enters = int(mode != 0 and before == 0)
        add_to_scopes(row, EVENTS, mode & ~before, per_step)
        row[areas, EVENTS] += (enters - int(mode & ~before != 0)) * per_step
        for scope in range(areas + 1):
            row[scope, DAYS] = row[scope, HOURS] * ledger.peaks[hour, scope]
            for at in range(ledger.bins.shape[1]):
                for measure in range(MEASURES):
                    periods[ledger.bins[hour, at], scope, measure] += weight * row[scope, measure]
        for measure in range(3):
            added[measure, case] = weight * row[areas, measure]
        pace = 0.0
        for k in range(count):
            pace += assets.pace[k, int(down[k])]
        for k in range(count):
            signed, is_lost = -weight if down[k] else weight, work.switched_mode[0, k] != 0
            change = int(is_lost) - int(mode != 0)
            entry = int(hour > 0 and is_lost and work.switched_mode[1, k] == 0) - enters
            effects[k, HOURS] += signed * change
            effects[k, EVENTS] += signed * (change * (pace - assets.pace[k, int(down[k])]) + entry * per_step)
            effects[k, ENERGY] += signed * (work.switched[0, k] - curtailment)
    return periods, effects, ties, modes, added


@kernel
def hourly_losses(
    net: FlowNetwork, assets: AssetArrays, stopped: np.ndarray, weights: np.ndarray, hours: np.ndarray
) -> np.ndarray:
    """[hour, scope]: the weight of the states that are a loss, with every state tried in each of these hours.

    `stopped` is [state, asset], as `PowerSystem.stopped` gives it.
    """
    areas, units, profiled = net.areas, len(assets.area), np.flatnonzero(assets.profile >= 0)
    start, flow = np.zeros(areas + len(net.limit)), np.zeros(areas + len(net.limit))
    losses, search = np.zeros((len(hours), areas + 1, 1)), np.zeros((2, areas), np.int64)
    for case, is_stopped in enumerate(stopped):
        start[:] = 0.0
        for k in range(units):
            if assets.profile[k] < 0 and not is_stopped[k]:
                start[assets.area[k]] += assets.capacity[k]
        for arc in range(len(net.limit)):
            if not is_stopped[units + arc // 2]:
                start[areas + arc] = net.limit[arc]
        for at, hour in enumerate(hours):
            copy_into(start, flow)
            for area in range(areas):
                flow[area] -= assets.loads[hour, area]
            for unit in profiled:
                if not is_stopped[unit]:
                    flow[assets.area[unit]] += assets.available[hour, assets.profile[unit]]
            add_to_scopes(losses[at], 0, augment(net, flow, search)[1], weights[case])
    return losses[:, :, 0]


def mode_totals(modes: np.ndarray, hours: np.ndarray, energy: np.ndarray) -> dict[int, np.ndarray]:
    """The hours and the energy of each mode."""
    is_loss = modes != 0
    distinct, at = np.unique(modes[is_loss], return_inverse=True)
    totals = np.column_stack([np.bincount(at, amounts[is_loss]) for amounts in (hours, energy)])
    return dict(zip(distinct.tolist(), totals, strict=True))
