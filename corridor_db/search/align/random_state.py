"""Random numbers from a state of the caller's own, so that the same input always gives the same alignment."""

import math

import numpy as np
from numpy.typing import NDArray

from corridor_db.search.jit import helper

RandomState = NDArray[np.uint64]


def new_random_state(seed: int = 0) -> RandomState:
    return np.array([seed], np.uint64)


@helper(inline=True)
def uniform(rng: RandomState) -> float:
    """From 0 up to 1, by the SplitMix64 generator."""
    rng[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = (rng[0] ^ (rng[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) / 2.0**53


@helper(inline=True)
def around_zero(rng: RandomState) -> float:
    """From -2 to 2, and likeliest in the middle."""
    return 2 * (uniform(rng) - uniform(rng))


@helper(inline=True)
def any_scale(rng: RandomState, least: float, most: float) -> float:
    """Each factor of ten is as likely as any other."""
    return least * math.exp(uniform(rng) * math.log(most / least))


@helper(inline=True)
def allowance(rng: RandomState, temperature: float) -> float:
    """By how much the next move may raise the cost."""
    return -temperature * math.log(1 - uniform(rng))
