"""Liu, Sayood and Gibson's choice of codewords for a non-binary convolutional code."""

import numpy as np


def assign_codewords(chances: np.ndarray) -> np.ndarray:
    """A different codeword for each branch, given the chance of each [state, input].

    The branches that leave one state are the ones to be told apart. Likeliest first, they take
    a word and its complement, then a pair half the word's length away, a quarter, and so on.
    """
    bits = chances.size.bit_length() - 1
    ones = chances.size - 1
    free = np.arange(chances.size)
    words = np.zeros(chances.shape, np.int64)
    for rank, state in enumerate(np.argsort(-chances.max(axis=1), kind="stable")):
        inputs = np.argsort(-chances[state], kind="stable")
        # The likeliest branch of all has word 0; other states start as far from it as they can.
        first = free[np.bitwise_count(free).argmax()] if rank else 0
        for step, pair in enumerate(inputs.reshape(-1, 2)):
            word = first
            if step:
                miss = np.abs(np.bitwise_count(free ^ first) - bits / 2**step)
                word = free[miss.argmin()]
            words[state, pair] = word, word ^ ones
            free = free[(free != word) & (free != word ^ ones)]
    return words
