"""The χ² distribution, which gates need. SciPy's would add 30 MB to a node."""

import functools
import math


def tail(x: float, freedom: int) -> float:
    """Return the probability of a squared distance above x > 0, over so many channels."""
    half, is_odd = x / 2, freedom % 2
    powers = (k + is_odd / 2 for k in range(freedom // 2))
    terms = (math.exp(p * math.log(half) - half - math.lgamma(p + 1)) for p in powers)
    return is_odd * math.erfc(math.sqrt(half)) + math.fsum(terms)


@functools.lru_cache(maxsize=1024)
def exceeded_with(probability: float, freedom: int) -> float:
    """Return the squared distance whose `tail` is a probability."""
    if probability <= 0:
        return math.inf
    low, high = 1e-300, 4.0 * (freedom - math.log(probability))
    while high - low > 1e-13 * high:
        middle = math.sqrt(low) * math.sqrt(high)
        low, high = (middle, high) if tail(middle, freedom) > probability else (low, middle)
    return high
