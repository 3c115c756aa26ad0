"""BCH codes and damaged words, for the tests of the models and of the hardware."""

import numpy as np
from hypothesis import strategies as st

# k: t, as the textbooks' tables have them, and the repetition code.
EVERY_127 = {
    120: 1, 113: 2, 106: 3, 99: 4, 92: 5, 85: 6, 78: 7, 71: 9, 64: 10,
    57: 11, 50: 13, 43: 14, 36: 15, 29: 21, 22: 23, 15: 27, 8: 31, 1: 63,
}  # fmt: skip


@st.composite
def codes(draw, most_m=10, most_t=60):
    """(n, k, m) of a code, full length or shortened."""
    m = draw(st.integers(3, most_m))
    full = 2**m - 1
    t = draw(st.integers(1, min(most_t, full // 2)))
    parity = len({(root << i) % full for root in range(1, 2 * t + 1) for i in range(m)})
    n = draw(st.just(full) | st.integers(parity + 1, full))
    return n, n - parity, m


def with_errors(rng, words, weights):
    """Each word with its own number of bits flipped."""
    return words ^ (rng.random(words.shape).argsort(axis=1) < np.asarray(weights)[:, None])
