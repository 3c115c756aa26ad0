"""The quality of the pictures that a link delivers."""

import hashlib
import itertools
import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from fadecast_golden.channel.base import Channel
from fadecast_golden.errors import InputError
from fadecast_golden.links.base import Delivery, Link
from fadecast_golden.picture import Picture
from fadecast_golden.ssim import ssim
from fadecast_golden.target import Target

from .. import demo, media
from ..running import run
from . import intervals
from .experiment import Clips, Experiment, Sample, column, trial_seed
from .intervals import Estimate

Source = str | os.PathLike[str] | Iterable[Picture] | None

_MOST_BYTES = 1 << 29  # every worker holds all the pictures

# What arrives over a perfect channel, as a digest of each frame; by link and pictures.
_undamaged: dict[tuple[Link, str], list[bytes]] = {}


def read_clips(sources: Sequence[Source], frames: int | None) -> Clips:
    """The pictures of each source."""
    clips: list[list[Picture]] = []
    size = 0
    for source in sources:
        clips.append([])
        for picture in _pictures(source, frames):
            clips[-1].append(picture)
            if (size := size + sum(plane.nbytes for plane in picture.planes)) > _MOST_BYTES:
                raise InputError(
                    f"a sweep holds its pictures in memory, and these take over "
                    f"{_MOST_BYTES >> 20} MB; send fewer, with --frames"
                )
        if not clips[-1]:
            raise InputError("there is no picture to send")
    return clips


def _pictures(source: Source, frames: int | None) -> Iterable[Picture]:
    if isinstance(source, str | os.PathLike):
        return media.read_pictures(source, frames)
    return demo.clip(frames or demo.FRAMES) if source is None else itertools.islice(source, frames)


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
        arrived: list[bytes] = []
        sums: Counter[str] = Counter()

        def judge(delivery: Delivery) -> None:
            arrived.append(digest([delivery.received]))
            if delivery.sent.format.layout != "counts":
                sums.update({"ssim": ssim(delivery.sent, delivery.received)})

        for index, clip in enumerate(clips):
            result = run(
                clip,
                link=self.link,
                channel=self.channel,
                target=target,
                seed=trial_seed(seed, number * len(clips) + index),
                on_frame=judge,
            )
            sums.update({"psnr_db": sum(result.frame_psnr_db), "frames": result.frames})
            for name in ("pixels", "source_bits", "channel_symbols"):
                sums[name] += getattr(result, name)
        damaged = sum(a != b for a, b in itertools.zip_longest(arrived, self._undamaged(clips)))
        return [{**sums, "frame_errors": damaged}]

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
        measures = {
            name: intervals.mean([sample[name] / sample["frames"] for sample in samples])
            for name in ("psnr_db", "ssim")
            if name in samples[0]
        }
        # Damage lingers from frame to frame, so only whole trials are surely independent.
        frames = column(samples, "frame_errors"), column(samples, "frames")
        return measures | {"fer": intervals.bursty_rate(*frames, len(samples))}

    def facts(self, counts: Mapping[str, int]) -> dict[str, float]:
        return {
            "bits_per_pixel": counts["source_bits"] / counts["pixels"],
            "symbols_per_pixel": counts["channel_symbols"] / counts["pixels"],
        }
