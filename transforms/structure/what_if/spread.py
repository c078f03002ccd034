"""How sure one target's figures and their priorities are."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from schemas.fields import HOURS_PER_YEAR
from schemas.names import listing
from transforms.changes.actions import DUPLICATE, unavailability
from transforms.changes.change import Fate
from transforms.changes.spread import Spread, figure_rows, leaders, main_source, priority_rows, standing, too_large
from transforms.logic.changed import items_left, scaled_odds
from transforms.logic.models.model import Target
from transforms.logic.models.system import System
from transforms.rates.posterior import Draws, Posteriors
from transforms.structure.through_time import Case, Grid, Stretch
from transforms.structure.what_if.deviates import Deviates
from transforms.structure.what_if.evaluator import Evaluator, Outcome, figure_scales

_MOST_WORK = 3e10  # visits to nodes, for all the draws of a tree that moves with time: a minute or two


def _centred_draws(model: Evaluator, posteriors: Posteriors) -> Draws:
    """A chain's life may be fitted from `lifetimes`, and so differ from `rates`: a draw is then a factor on it."""
    draws, at = posteriors.of(model.names), len(model.events)
    for changed in model.parts.values():
        names, chain = list(changed.part.assets), changed.part.chain
        members = slice(at, at + len(names))
        at = members.stop
        if chain:
            listed = pl.DataFrame({"equipment_id": names}).join(
                posteriors.rates, on="equipment_id", how="left", maintain_order="left"
            )
            drawn, published = draws.values[0, members], listed.select("failures_per_year").to_numpy()
            factors = np.divide(drawn, published, out=np.ones_like(drawn), where=published > 0)
            draws.values[0, members] = factors * chain.rates[:, :1] * HOURS_PER_YEAR
    return draws


class Drawn:
    """One target under the draws of its estimated rates and of its deviates."""

    def __init__(self, model: Evaluator, system: System, posteriors: Posteriors) -> None:
        self.model, self.laws, self.count = model, system.model.laws, posteriors.draws
        self.rates = _centred_draws(model, posteriors)
        self.varies = self.rates.varies & ~np.isin(model.names, list(system.model.chances))
        self.deviates = Deviates(self.laws, model.position, posteriors.seed, posteriors.draws)
        self._has_random_tests = model.mission and self.laws.has_random_tests(model.mission.timed)

    def outcomes(self, is_ranked: bool) -> Iterator[tuple[Outcome, np.ndarray | None]]:
        """For each draw, its figures and, if asked, the hours a year that each action avoids, [action, name]."""
        model, mission = self.model, self.model.mission
        for draw in range(self.count):
            q, flow = model.inputs(self.rates.values[:, :, draw], self.varies)
            q[self.deviates.places] = self.deviates.chances[draw]
            (down, frequency), birnbaum = model.evaluate(q, flow)
            if mission is None:
                yield Outcome(down, down, frequency), model.avoided_h(q, birnbaum) if is_ranked else None
                continue
            case = Case(q, self.deviates.shares(draw))
            grid = (mission.mean_of(case) if self._has_random_tests else mission.mean).grid
            avoided_h = HOURS_PER_YEAR * mission.gains(case, grid, model.has_rates) if is_ranked else None
            yield Outcome(down, self._mean(case, grid), frequency), avoided_h

    def _part_chances(self, at: int, members: np.ndarray, fates: Mapping[str, Fate]) -> np.ndarray:
        """A standby or sharing part's unavailability in each draw, which is one more set of factors on its members."""
        changed, varying = self.model.parts[at], members[self.varies[members]]
        if not varying.size:
            return np.full(self.count, changed.under(fates).batches[:, 0].mean())
        assert changed.part.chain
        failures_per_h, repairs_per_h = changed.part.chain.rates[varying - members[0]].T
        failure_factors = self.rates.values[0, varying].T / (failures_per_h * HOURS_PER_YEAR)
        repair_factors = self.rates.values[1, varying].T * repairs_per_h
        chances = np.empty(self.count)
        for draw in range(self.count):
            drawn = dict(fates)
            for member, failure, repair in zip(varying, failure_factors[draw], repair_factors[draw], strict=True):
                fate = fates.get(name := self.model.names[member], Fate())
                drawn[name] = replace(
                    fate, failure_factor=fate.failure_factor * failure, repair_factor=fate.repair_factor * repair
                )
            chances[draw] = changed.under(drawn, may_simulate=False).batches[:, 0].mean()
        return chances

    def mean_unavailabilities(self, fates: Mapping[str, Fate]) -> np.ndarray:
        """In each draw, under these changes; NaN where a changed block cannot be solved."""
        model, count = self.model, len(self.model.events)
        q = np.where(self.varies[:count], unavailability(*self.rates.values[:, :count]).T, model.q)
        q[:, self.deviates.places] = self.deviates.chances
        for name in fates.keys() & model.position.keys():
            at, fate = model.position[name], fates[name]
            q[:, at] = scaled_odds(q[:, at], fate.failure_factor * fate.repair_factor) ** items_left(fate)
        for at, changed in model.parts.items():
            members = np.arange(count, count := count + len(changed.part.assets))
            q[:, at] = self._part_chances(at, members, fates)
        if (mission := model.mission) is None:
            return np.array([model.circuit.probability(of_draw) for of_draw in q])
        cases = (Case(of_draw, self.deviates.shares(draw), fates) for draw, of_draw in enumerate(q))
        if self._has_random_tests:
            return np.array([mission.mean_of(case).value for case in cases])
        return np.array([self._mean(case, mission.mean.grid) for case in cases])

    def _mean(self, case: Case, grid: Grid) -> float:
        assert self.model.mission
        stretches = self.model.mission.stretches(case, grid, has_birnbaum=False)
        return sum(stretch.weights @ stretch.down for stretch in stretches)

    def main_sources(self) -> dict[str, dict]:
        """For each figure of `Outcome`. A deviate stands beside the estimates as one whose logarithm is its score."""
        model, centre = self.model, np.median(self.rates.values, axis=2)
        of_end, of_frequency = model.slopes(centre, self.varies)
        q = model.inputs(centre, self.varies)[0]
        birnbaum = model.circuit.gradient(q)[2]
        end = Stretch(np.array([self.laws.mission_h]), np.ones(1), q[None], np.zeros(1), birnbaum[None])
        slopes = {"unavailability": (of_end, self.deviates.slopes([end]))}
        slopes["failures_per_year"] = of_frequency, np.zeros(len(self.deviates.names))
        slopes["mean_unavailability"] = slopes["unavailability"]
        if mission := model.mission:
            case, grid = Case(q), mission.mean.grid
            mean_birnbaum = sum(stretch.weights @ stretch.birnbaum for stretch in mission.stretches(case, grid))
            of_mean = np.tile(mean_birnbaum * q * (1 - q), (2, 1))
            slopes["mean_unavailability"] = of_mean, self.deviates.slopes(mission.stretches(case, grid))
        sources = Draws(
            np.concatenate([self.rates.values.reshape(-1, self.count), np.exp(self.deviates.scores)])[None],
            np.array([*self.rates.sources.ravel(), *self.deviates.names.values()], object)[None],
        )
        return {
            figure: main_source(sources, np.append(of_rates * self.varies, of_deviates)[None])
            for figure, (of_rates, of_deviates) in slopes.items()
        }

    def obstacle(self) -> tuple[str, str] | None:
        """Why the draws are out of reach, and the code of that."""
        unsure = {name for name, varies in zip(self.model.names, self.varies, strict=True) if varies}
        parts = [changed.part for changed in self.model.parts.values()]
        if names := [name for part in parts if not part.chain for name in part.assets if name in unsure]:
            return (
                f"uncertainty leaves it out, as {listing(names, 5)} have estimated rates and their block is too costly "
                "to solve for each draw. Give their figures in equipment."
            ), "block-actions-left-out"
        if names := [
            name for part in parts for name, asset in part.assets.items() if name in unsure and not asset.life
        ]:
            return (
                f"uncertainty leaves it out, as {listing(names, 5)} have an estimated rate of 0, which their block "
                'cannot vary. Set estimator = "credibility" under [rates], or give their figures in equipment.'
            ), "block-actions-left-out"
        mission = self.model.mission
        if mission and (most := _MOST_WORK // (4 * mission.work_a_time * len(mission.mean.grid.times_h))) < self.count:
            return (
                f"uncertainty leaves it out, as there is time to follow only {most:,.0f} draws through its mission. "
                "Lower draws under [uncertainty], or mission_h under [structure]."
            ), "system-figures-null"
        return None


def target_spread(
    model: Evaluator, of: tuple[System, Target], published: dict, top: pl.DataFrame, posteriors: Posteriors
) -> Spread:
    """`published` is the target's row of `system_reliability`, and `top` its first rows of `priorities`."""
    system, target = of
    if refused := too_large(f"{system.model.system}/{target.name}", len(model.names), posteriors.draws):
        return refused
    drawn = Drawn(model, system, posteriors)
    if obstacle := drawn.obstacle():
        return Spread(problems=[system.model.note(target, *obstacle)])
    # What an action spares a standby or sharing block is known only at the published rates.
    is_ranked = bool(top.height) and not drawn.varies[len(model.events) :].any()
    places = leaders(top, model.names) if is_ranked else np.zeros(0, np.int64)
    is_cause = np.isin(model.names, [*system.cause_ids, *system.shared_events])
    outcomes, standings = [], []
    for outcome, avoided_h in drawn.outcomes(is_ranked):
        outcomes.append(outcome)
        if avoided_h is not None:
            avoided_h[DUPLICATE, is_cause] = np.nan  # it has no rank
            standings.append(standing(avoided_h, places))
    values, sources = dict(zip(Outcome._fields, np.array(outcomes).T, strict=True)), drawn.main_sources()
    scales = figure_scales(target.load_mw, target.customers, model.mission is not None)
    figures = {name: (values[figure] * scale, sources[figure]) for name, (figure, scale) in scales.items()}
    ranks = priority_rows(top, "avoided_down_h", np.array(standings)) if is_ranked else []
    problems = []
    if cut := drawn.deviates.often_cut():
        message = (
            f"Many draws of {listing(cut, 5)} lie outside 0 to 1, and are cut to that range. Check their deviates."
        )
        problems.append(system.model.note(target, message, "tree-number"))
    return Spread(figure_rows(published, figures), ranks, problems)
