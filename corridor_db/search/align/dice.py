"""Random numbers from a state of the caller's own, so that the same input always gives the same alignment."""

import math

import numpy as np
from numpy.typing import NDArray

from corridor_db.search.jit import bare

Dice = NDArray[np.uint64]


def new_dice(seed: int = 0) -> Dice:
    return np.array([seed], np.uint64)


@bare
def uniform(dice: Dice) -> float:
    """From 0 up to 1, by the SplitMix64 generator."""
    dice[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = (dice[0] ^ (dice[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) / 2.0**53


@bare
def around_zero(dice: Dice) -> float:
    """From -2 to 2, and likeliest in the middle."""
    return 2 * (uniform(dice) - uniform(dice))


@bare
def any_scale(dice: Dice, least: float, most: float) -> float:
    """Each factor of ten is as likely as any other."""
    return least * math.exp(uniform(dice) * math.log(most / least))


@bare
def allowance(dice: Dice, temperature: float) -> float:
    """By how much the next move may raise the cost."""
    return -temperature * math.log(1 - uniform(dice))
