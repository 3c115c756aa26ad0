"""The quality of the pictures that a link delivers."""

import hashlib
import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fadecast_golden.channel.base import Channel
from fadecast_golden.errors import InputError
from fadecast_golden.links.base import Delivery, Link
from fadecast_golden.picture import Picture
from fadecast_golden.ssim import ssim
from fadecast_golden.target import Target

from .._endpoints import Source, open_source
from ..report import Watch
from ..running import run
from ..targets.hardware import HardwareTarget, MissingError
from . import intervals
from .experiment import Clips, Experiment, Sample, column, trial_seed
from .intervals import Estimate

_TOTALS = ("frames", "pixels", "source_bits", "channel_symbols")
_MOST_BYTES = 1 << 29  # every worker holds all the pictures

# What arrives over a perfect channel, as a digest of each frame; by link and pictures.
_undamaged: dict[tuple[Link, str], list[bytes]] = {}


def read_clips(sources: Sequence[Source], frames: int | None, **described: Any) -> Clips:
    """The pictures of each source. `described` is what `run` can be told of a file."""
    clips: list[list[Picture]] = []
    size = 0
    for source in sources:
        clips.append([])
        for picture in itertools.islice(open_source(source, frames, **described).pictures, frames):
            clips[-1].append(picture)
            if (size := size + sum(plane.nbytes for plane in picture.planes)) > _MOST_BYTES:
                raise InputError(
                    f"a sweep holds its pictures in memory, and these take over "
                    f"{_MOST_BYTES >> 20} MB; send fewer, with --frames"
                )
        if not clips[-1]:
            raise InputError("there is no picture to send")
    return clips


def digest(pictures: Iterable[Picture]) -> bytes:
    hashed = hashlib.sha256()
    for picture in pictures:
        hashed.update(repr(picture.format).encode())
        for plane in picture.planes:
            hashed.update(plane.tobytes())
    return hashed.digest()


def material_digest(link: Link, clips_digest: str) -> str:
    """Stands for what a SPEC leaves unsaid: the pictures, and the content of any tables."""
    if not (tables := getattr(link, "tables", None)):
        return clips_digest
    try:
        return clips_digest + hashlib.sha256(Path(tables).read_bytes()).hexdigest()
    except OSError as error:
        raise InputError(f"cannot read the tables {tables}: {error.strerror}") from None


@dataclass(frozen=True)
class LinkExperiment(Experiment):
    """A trial sends all the clips once."""

    link: Link
    channel: Channel
    material: str
    trials: int
    errors: int | None

    def identity(self) -> list[str]:
        return [self.link.spec, self.channel.spec, self.material]

    def wants(self, number: int, errors: int) -> bool:
        enough = self.errors is not None and errors >= self.errors and number > 1
        return number < self.trials and not enough

    def trial(self, number: int, seed: int, target: Target, clips: Clips) -> list[Sample]:
        sums: Counter[str] = Counter()
        arrived: list[bytes] = []
        for index, clip in enumerate(clips, number * len(clips)):
            try:
                sums.update(self._send(clip, trial_seed(seed, index), target, arrived))
            except MissingError:
                # Unwatched, a run names all the cores that the board lacks, and not just the first.
                run(clip, link=self.link, channel=self.channel, target=target, frames=1)
                raise
        damaged = sum(a != b for a, b in itertools.zip_longest(arrived, self._undamaged(clips)))
        return [{**sums, "frame_errors": damaged}]

    def _send(
        self, clip: Sequence[Picture], seed: int, target: Target, arrived: list[bytes]
    ) -> Sample:
        """The clip's totals. Adds the digest of each frame to `arrived`."""
        watch, similarities = Watch(), []

        def judge(delivery: Delivery) -> None:
            arrived.append(digest([delivery.received]))
            if delivery.sent.format.layout != "counts":
                similarities.append(ssim(delivery.sent, delivery.received))

        def offered() -> Iterator[Picture]:
            for number, picture in enumerate(clip):
                if isinstance(target, HardwareTarget):
                    target.frame = number  # for its account of a mismatch
                yield picture

        channel, watched = watch.channel(self.channel), watch.target(target)
        result = run(
            offered(), link=self.link, channel=channel, target=watched, seed=seed, on_frame=judge
        )
        decoded = watch.errors.after.values()
        return {
            **{name: getattr(result, name) for name in _TOTALS},
            "psnr_db": sum(result.frame_psnr_db),
            **({"ssim": sum(similarities)} if similarities else {}),
            "channel_bits": watch.errors.channel.total,
            "channel_bit_errors": watch.errors.channel.errors,
            "bits": sum(count.total for count in decoded),
            "bit_errors": sum(count.errors for count in decoded),
        }

    def _undamaged(self, clips: Clips) -> list[bytes]:
        if (key := (self.link, self.material)) not in _undamaged:
            frames: list[bytes] = []
            for clip in clips:
                run(
                    clip,
                    link=self.link,
                    target="golden",
                    on_frame=lambda delivery: frames.append(digest([delivery.received])),
                )
            _undamaged[key] = frames
        return _undamaged[key]

    def measures(self, samples: Sequence[Sample]) -> dict[str, Estimate]:
        measures: dict[str, Estimate] = {
            name: intervals.mean([sample[name] / sample["frames"] for sample in samples])
            for name in ("psnr_db", "ssim")
            if name in samples[0]
        }
        # Damage lingers from frame to frame, so only whole trials are surely independent.
        for name, unit in (("channel_ber", "channel_bit"), ("ber", "bit"), ("fer", "frame")):
            errors, chances = column(samples, f"{unit}_errors"), column(samples, f"{unit}s")
            if any(chances):
                measures[name] = intervals.bursty_rate(errors, chances, len(samples))
        return measures

    def facts(self, counts: Mapping[str, int]) -> dict[str, float]:
        return {
            "bits_per_pixel": counts["source_bits"] / counts["pixels"],
            "symbols_per_pixel": counts["channel_symbols"] / counts["pixels"],
        }
