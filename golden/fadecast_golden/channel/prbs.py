"""The PRBS-31 test pattern: each bit is the sum of those 28 and 31 places before it."""

import numpy as np

NEAR, FAR = 28, 31


def prbs(state: int, count: int) -> tuple[np.ndarray, int]:
    """`count` bits, and the state after them. A state is the next 31 bits, first lowest."""
    bits = np.empty(count + FAR, np.uint8)
    bits[:FAR] = state >> np.arange(FAR) & 1
    done = FAR
    while done < len(bits):
        # Squaring the polynomial doubles both distances, so each pass can fill more.
        spread = 1 << (done // FAR).bit_length() - 1
        near, far = done - NEAR * spread, done - FAR * spread
        size = min(NEAR * spread, len(bits) - done)
        bits[done : done + size] = bits[near : near + size] ^ bits[far : far + size]
        done += size
    return bits[:count], int(bits[count:] @ (1 << np.arange(FAR)))
