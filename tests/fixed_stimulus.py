"""Lets a test bench a core on frames of its own choosing."""

from dataclasses import asdict


def with_stimulus(model, frames):
    """The same core, with `frames` as all of its stimulus."""

    class Given(type(model)):
        def stimulus(self, rng):
            yield frames

    return Given(**asdict(model))
