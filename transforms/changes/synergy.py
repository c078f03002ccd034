"""How far one improvement can raise the gain of another."""

from transforms.changes.change import Change


def is_improvement(change: Change) -> bool:
    """Whether it leaves the asset up at least as often as before."""
    return change.kind != "retire" and change.failure_factor * change.repair_factor <= 1


def independent_asset(change: Change, unavailability: float) -> float:
    """`Model.synergy` for an asset that is up or down independently of the rest, where no failure lowers the loss.

    Lowering its unavailability q by Δq gains Δq·B, where B is the loss with it down less the loss with it up. Other
    improvements that avoid G lower the first term, and lower the second by at most G / (1 − q). So they add at most
    G·q / (1 − q) to the gain. A `duplicate` counts only where it stands in for the asset and adds nothing beside it.
    """
    if change.kind == "build" or not is_improvement(change) or not unavailability < 0.5:
        return 1.0
    return unavailability / (1 - unavailability)
