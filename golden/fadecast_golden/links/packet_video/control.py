"""Flow control: the threshold loosens as a buffer fills."""

import math

# By how much a full buffer raises the threshold. The network's queue is shared, so giving up more
# there would only hand the line to others.
_OWN_OCTAVES, _NETWORK_OCTAVES = 4, 2
_NEVER = 1000.0  # a threshold that divides no block
_BUFFER_SECONDS = 0.5
_SMOOTHING = 0.5  # the weight of the newest report from the network


class FlowControl:
    """Watches the network's queue and, given a `rate` in bits a second, the sender's own buffer."""

    def __init__(self, threshold: float, rate: float | None) -> None:
        self._least = threshold
        self._rate = rate
        self._own = self._network = 0.0

    @property
    def threshold(self) -> float:
        octaves = max(_OWN_OCTAVES * self._own, _NETWORK_OCTAVES * self._network)
        return self._least * 2 ** min(octaves, math.log2(_NEVER))

    def update(self, bits: int, seconds: float, network_fill: float) -> None:
        """Takes in a frame that was sent."""
        self._network += _SMOOTHING * (network_fill - self._network)
        if self._rate:
            # At low frame rates one frame would fill a short buffer, and the loop would swing.
            size = self._rate * max(_BUFFER_SECONDS, 8 * seconds)
            self._own = max(0.0, self._own + (bits - self._rate * seconds) / size)
