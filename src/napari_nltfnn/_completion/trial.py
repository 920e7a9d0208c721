"""The one trial of every fill: hide copies of the damage, fill both, mix, and assess.

It is stacking (Breiman, Machine Learning 24, 1996), one fill at a time: each starts from the mix so far, and
gets the share in it that the copies support.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._algebra.threads import Workers
from .._fills.base import Attempt, Copies, Fill, Guess, Iteration, clue
from .._fills.region import Region
from .._settings import Settings
from .._solvers import method_for
from .._solvers.evidence import gain_in_decibels
from .._transforms import Transforms
from .copies import hide_like
from .trust.assessing import Verdict, assess

_LEAST_SHARE = 0.05
# How far a fill's right share usually lies from its usual one.
_SHARES_VARY = 0.3
# Errors close together are alike, so the copies count as about this many independent samples, if they are
# fewer.
_CLUSTERS = 12
# In dB: what `fast` asks of a fill that it has no faith in, and asks again for each second past the first.
_LEAST_GAIN, _GAIN_A_SECOND = 0.08, 0.4
# Such a fill is not even tried if it would have to gain this much.
_UNLIKELY_GAIN = 0.35
_FAR_APART, _CLEAR_LOSS = 4, 0.3


@dataclass(frozen=True)
class Stage:
    """A region's state after one step."""

    name: str
    guess: Callable[[], Guess]
    rehearsal: Guess | None  # the same mix on the copies
    shares: dict[str, float]  # of each fill in the mix
    transforms: Transforms | None
    change: float | None
    solver: Iteration | None = None  # the latest state of a solver, if one has taken part
    is_iteration: bool = False  # whether this step was one of that solver's, which `max_iterations` counts
    fraction: float = 0.0  # of the trial; 1 on its last step alone
    verdict: Verdict | None = None


def passes_for(region: Region, fills: Sequence[Fill]) -> list[tuple[Fill, int]]:
    best = region.scene.settings.preset == "best"
    return [(fill, number) for fill in fills if fill.suits(region) for number in range(fill.passes[best])]


def trial(region: Region, fills: Sequence[Fill], work: float, workers: Workers) -> Iterator[Stage]:
    """`work` is that of all the run's regions of this kind, which the user waits for together."""
    settings, todo = region.scene.settings, passes_for(region, fills)
    copies = hide_like(region) if method_for(settings).uses_holdout(settings) else None
    least_gain = partial(_least_gain, work=work, settings=settings)
    todo[1:] = [
        (fill, number)
        for fill, number in todo[1:]
        if (copies or fill.share) and (fill.share > 0.5 or least_gain(fill) < _UNLIKELY_GAIN)
    ]
    whole, done = sum(fill.cost + 1 for fill, _ in todo), 0.0
    stage: Stage | None = None
    while todo:
        (fill, number), before = todo.pop(0), stage
        damage = region.damage.starting_from(before.guess().values if before else None, number)
        start = before.rehearsal.values if before and before.rehearsal else None
        hidden = copies and replace(copies, gap=copies.gap.starting_from(start, number))
        for attempt in fill.steps(damage, hidden, workers):
            stage = (
                _first(fill, attempt)
                if before is None
                else _mixed(region, copies, before, fill, attempt, least_gain(fill))
            )
            if stage is None:
                assert before is not None
                todo = [each for each in todo if each[0] is not fill]
                stage = replace(before, name=fill.name, change=0.0, is_iteration=False)
            elif copies is not None and stage.rehearsal is not None:
                stage = replace(stage, verdict=assess(region, copies, stage.rehearsal, stage.guess))
            while attempt.fraction == 1 and todo and not todo[0][0].needed(region, stage.guess()):
                del todo[0]
            is_last = attempt.fraction == 1 and not todo
            yield replace(
                stage, fraction=1.0 if is_last else (done + (fill.cost + 1) * attempt.fraction) / whole
            )
        done += fill.cost + 1


def _first(fill: Fill, attempt: Attempt) -> Stage:
    if (solver := attempt.iteration) is None:
        guess = attempt.on_damage()
        return Stage(fill.name, lambda: guess, attempt.on_copies, {fill.name: 1.0}, guess.transforms, 1.0)
    shares = {fill.name: 1.0}
    return Stage(
        solver.stage,
        attempt.on_damage,
        attempt.on_copies,
        shares,
        solver.transforms,
        solver.change,
        solver,
        True,
    )


def _mixed(
    region: Region, copies: Copies | None, before: Stage, fill: Fill, attempt: Attempt, least_gain: float
) -> Stage | None:
    """The mix with this attempt in it, or None if that would not pay."""
    share, rehearsal, floor = fill.share, attempt.on_copies, None
    # A fill whose usual share is 1 is no rival to the mix: it adds to it what the copies cannot judge.
    if copies is not None and before.rehearsal is not None and rehearsal is not None and share < 1:
        errors, move = (
            before.rehearsal.values - copies.truth,
            rehearsal.values - before.rehearsal.values.astype(float),
        )
        share = best_share(errors, move, copies.weight, copies.group, fill.share)
        floor, error = (np.sqrt(copies.weight @ np.square(errors + each * move)) for each in (0, share))
        if share < _LEAST_SHARE or gain_in_decibels(floor, error) < least_gain:
            return None
        # Where the two differ far more on the damage than on the copies, the copies say little of which is
        # right.
        apart = np.square(attempt.on_damage().values - before.guess().values, dtype=float).mean()
        doubt = max(1 - _FAR_APART * (copies.weight @ np.square(move)) / (apart + 1e-30), 0)
        share = float(share - doubt * max(share - fill.share, 0))
    guess, earlier = _mix(before.guess(), attempt.on_damage(), share, floor), before.guess()
    shares = dict(before.shares)
    if fill.share < 1:
        rehearsal = rehearsal and before.rehearsal and _mix(before.rehearsal, rehearsal, share, floor)
        shares = {name: own * (1 - share) for name, own in shares.items()}
        shares[fill.name] = shares.get(fill.name, 0.0) + share
    else:
        rehearsal = rehearsal and before.rehearsal and _mix(before.rehearsal, rehearsal, 1, None)
    change = float(np.linalg.norm(guess.values - earlier.values) / (np.linalg.norm(guess.values) + 1e-30))
    return Stage(
        fill.name,
        lambda: guess,
        rehearsal,
        shares,
        guess.transforms or before.transforms,
        change,
        before.solver,
    )


def _mix(earlier: Guess, new: Guess, share: float, error: float | None) -> Guess:
    """Given the usual `error`, how far the fills disagree beside it becomes a clue."""
    move, clues = new.values - earlier.values, earlier.clues | new.clues
    if error:
        so_far = np.exp(2 * clues["disagreement"].logarithm) if "disagreement" in clues else 1
        clues["disagreement"] = clue(
            np.sqrt(so_far + np.square((move / np.float64(error)).clip(-1e4, 1e4))), 0.6
        )
    values = new.values if share == 1 else earlier.values + np.float32(share) * move
    doubts = [each.doubt for each in (earlier, new) if each.doubt is not None]
    return Guess(values, clues, new.transforms, np.max(doubts, axis=0) if doubts else None)


def _least_gain(fill: Fill, work: float, settings: Settings) -> float:
    """In dB. `fast` asks the more of a fill, the longer it takes and the less it usually earns."""
    seconds = 1e-6 * fill.cost * work * (settings.preset == "fast")
    if seconds < 1 and fill.share > 0.5:
        return -np.inf
    return _LEAST_GAIN + (1 - fill.share) * _GAIN_A_SECOND * max(seconds - 1, 0)


def _clusters(group: np.ndarray) -> np.ndarray:
    """The copies, or parts of them if they are few."""
    parts, sizes = max(_CLUSTERS // max(int(group.max()), 1), 1), np.bincount(group)
    rank = np.empty(len(group), int)
    rank[np.argsort(group, kind="stable")] = np.arange(len(group))
    rank -= (np.cumsum(sizes) - sizes)[group]
    return np.asarray(group * parts + rank * parts // sizes[group])


def best_share(
    errors: np.ndarray, move: np.ndarray, weight: np.ndarray, group: np.ndarray, usual: float
) -> float:
    """How far to go along `move` for the least squared error: `usual`, corrected as far as the clusters
    agree.
    """
    slopes, curvatures = (np.bincount(_clusters(group), weight * move * each) for each in (-errors, move))
    if not (total := curvatures.sum()) > 1e-12 * (weight @ np.square(errors)):
        return usual
    found, voters = slopes.sum() / total, total**2 / np.square(curvatures).sum()
    # The sandwich estimate, which few voters would make too small.
    variance = (
        np.square(slopes - found * curvatures).sum() / total**2 * voters / max(voters - 1, 0.5)
        + 0.1 / voters**2
        + 0.3 / max(group.max(), 1) ** 2
    )
    share, best = (
        usual + (found - usual) * _SHARES_VARY**2 / (_SHARES_VARY**2 + variance),
        np.clip(found, 0, 1),
    )
    # However few the copies are, no usual share outweighs a clear loss on them.
    leeway = np.sqrt(_CLEAR_LOSS * usual * (weight @ np.square(errors + best * move)) / total)
    return float(np.clip(np.clip(share, 0, best + leeway), 0, 1))
