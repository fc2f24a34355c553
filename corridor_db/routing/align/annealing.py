"""The schedule of the annealing: how long it runs, how it cools, and what a curve counts as."""

from collections.abc import Callable
from copy import deepcopy
from itertools import starmap

import numpy as np

from corridor_db.arrays import Floats
from corridor_db.routing.align.arrays import AnnealingArrays
from corridor_db.routing.align.controls import Draft
from corridor_db.search.align.accounts import COST, HARD_VIOLATIONS, SOFT_VIOLATIONS, State, new_scratch
from corridor_db.search.align.anneal import Penalties, anneal
from corridor_db.search.align.random_state import new_random_state
from corridor_db.search.heights.works import Rates
from corridor_db.search.profile.curves import point_cost

# By default a curve counts as this share of the cost, but all the grid's bends together as no more than the second.
_A_CURVE, _ALL_BENDS = 3e-4, 0.04
# It then aims for one curve to so many bends, at no more than this share above the grid's cost.
_BENDS_A_CURVE, LITTLE_MORE = 4, 0.005
# The kernels' estimate of the cost is about this close.
_MISJUDGED = 2e-4
# A try that costs this much more than that is not repeated.
_OUT_OF_REACH = 1.01
_STAGES, _MOVES_A_CALL = 30, 4000
_MOVES_A_POINT, _FEWEST_MOVES, _POLISH_SHORTER = 1500, 60_000, 6
# The first temperature, that of polishing, and the last, as shares of what a curve counts as.
_HOT, _WARM, _COLD = 0.8, 0.2, 0.01
# Later tries make a third as many moves each. A short line gets more of them, up to so many moves in all.
_LATER_HEATS, _LATER_MOVES = (0.3, 0.5, 1.0, 2.0, 0.5, 1.0, 2.0, 0.3, 1.0, 0.5), 240_000


def usual_curve_cost(cost: float, bends: int) -> float:
    return cost * min(_A_CURVE, _ALL_BENDS / max(bends, 1))


class Annealing:
    def __init__(
        self, arrays: AnnealingArrays, draft: Draft, report: Callable[[float], None], *, is_strict: bool
    ) -> None:
        self._scene, self._rules, self._start = arrays
        self._total, self._report, self._is_strict = draft.cost, report, is_strict
        self._trial, self._rng = deepcopy(self._start), new_random_state()
        self._scratch = new_scratch(self._scene)
        self._bends = _curves(self._start)
        self._usual = usual_curve_cost(draft.cost, self._bends)
        hills = self._scene.hills
        works = draft.works / draft.length / max(len(hills.rates), 1)
        self._vertical_curve = max(
            (point_cost(works, each.fill_top + each.cut_top) for each in starmap(Rates, hills.rates)), default=0.0
        )
        self._moves_made = 0
        self._moves = max(_MOVES_A_POINT * int(self._start.counts.sum()), _FEWEST_MOVES)

    def run(self, curve_cost: float | None) -> Floats:
        """The PIs, as `corners_of` gives the grid's."""
        curve = self._usual if curve_cost is None else curve_cost
        # A temperature that followed a very high or low curve_cost would shake the line apart, or not at all.
        best = self._cooled(self._start, curve, _HOT * float(np.clip(curve, self._usual, 4 * self._usual)))
        if curve_cost is None:
            best = self._nearer_the_aim(best)
        return best.points[: best.counts[0]].copy()

    def polish(self, curve: float) -> Floats:
        """Anneal a line that is nearly the best already, so gently that it stays near."""
        self._moves = max(self._moves // _POLISH_SHORTER, _FEWEST_MOVES // 2)
        best = self._cooled(self._start, curve, _WARM * float(np.clip(curve, self._usual, 4 * self._usual)))
        return best.points[: best.counts[0]].copy()

    def _nearer_the_aim(self, best: State) -> State:
        """Give curves back while the line costs too much, and else take some away while there are too many."""
        limit, few, curve = self._total * (1 + LITTLE_MORE - _MISJUDGED), self._bends // _BENDS_A_CURVE, self._usual
        fewest = few

        def rank(state: State) -> tuple[float, ...]:
            cost = _sum(state, COST)
            return (
                _sum(state, HARD_VIOLATIONS),
                _sum(state, SOFT_VIOLATIONS),
                max(cost, limit),
                max(_curves(state), few),
                cost,
            )

        for number, heat in enumerate(_LATER_HEATS[: max(3, _LATER_MOVES * 3 // self._moves)]):
            if _sum(best, COST) > limit:
                curve /= 2
                cooled = self._cooled(best, curve, heat * self._usual, share=1 / 3)
            elif _curves(best) > fewest:
                # The whole step may cost too much, so every other try goes only halfway.
                most = (fewest + _curves(best)) // 2 if number % 2 else fewest
                cooled = self._cooled(
                    best, curve, heat * self._total * _ALL_BENDS / max(self._bends, 1), most, share=1 / 3
                )
                if _curves(cooled) > most + 1 or _sum(cooled, COST) > limit * _OUT_OF_REACH:
                    fewest = most + 1
            else:
                break
            best = min(best, cooled, key=rank)
        return best

    def _cooled(self, start: State, curve: float, hot: float, most: int | None = None, share: float = 1) -> State:
        """With no more than the `most` curves, if that can be had. It makes a `share` of the usual moves."""
        state, moves, scale = deepcopy(start), int(share * self._moves / _STAGES), max(curve, self._usual)
        for done in np.linspace(0, 1, _STAGES):
            penalties = Penalties(
                temperature=hot * (_COLD * self._usual / hot) ** done,
                curve=float(curve),
                most_curves=len(state.points) if most is None else most,
                curve_too_many=scale * 2 * (self._total / scale / 50) ** min(2 * done, 1),
                vertical_curve=self._vertical_curve,
                hard_violation=100 * max(3 * self._usual, curve),
                soft_violation=scale * 4 * max(self._total / scale / 4, 1) ** done,
                excess=self._vertical_curve * 0.1 * 3000**done,
                is_strict=self._is_strict,
            )
            for first in range(0, moves, _MOVES_A_CALL):
                # Later tries are not known in advance, and each takes a share of what is left.
                later = 1 - 0.7 ** (3 * max(self._moves_made / self._moves - 1, 0))
                self._report(0.8 * min(self._moves_made / self._moves, 1) + 0.2 * later)
                turns = min(_MOVES_A_CALL, moves - first)
                self._moves_made += turns
                anneal(self._scene, self._rules, state, self._trial, penalties, self._rng, turns, self._scratch)
        return state


def _curves(state: State) -> int:
    return int(state.counts[0]) - 2


def _sum(state: State, column: int) -> float:
    return float(state.accounts[: state.counts[0] - 1, column].sum())
