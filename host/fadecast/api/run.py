"""Sends pictures through a link."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from typing import Unpack, get_args

from fadecast_firmware.design import Design
from fadecast_golden.catalogue import CHANNELS, LINKS
from fadecast_golden.channel.base import Channel
from fadecast_golden.core import Core
from fadecast_golden.errors import BoardError, CheckError, InputError
from fadecast_golden.files import replacing
from fadecast_golden.links.base import Delivery, Link
from fadecast_golden.ofdm.link import ModemLink, over_modem
from fadecast_golden.picture import Picture
from fadecast_golden.target import Target

from .. import media
from ..formats.options import SourceOptions, as_argument, given, with_options
from ..formats.outputs import check_apart, check_report, writer
from ..formats.source import File, PictureSource, Source
from ..media.restoring import restored
from ..report import Watch
from ..report.command import describe_run, option_text, source_name
from ..report.live import ChannelControl, LiveView, print_url, serving
from ..report.run_result import RunResult
from ..targets import open_target
from ..targets.accounts import comparing, comparison_of, numbered, running_clock
from ..targets.comparison import Compare
from ..targets.hardware import BoardTarget, MissingError
from ..targets.watched import Watched


@with_options(SourceOptions)
def run(
    source: Source = None,
    *,
    link: str | Link | None = None,
    channel: str | Channel = "none",
    modem: str | None = None,
    target: str | Target = "sim",
    seed: int = 1,
    frames: int | None = None,
    compare: Compare = "all",
    output: File | None = None,
    side_by_side: File | None = None,
    report: File | None = None,
    loop: bool = False,
    live: bool | Callable[[str], object] = False,
    live_port: int = 0,
    stop: threading.Event | None = None,
    on_frame: Callable[[Delivery], object] | None = None,
    progress: Callable[[int, int | None], object] | None = None,
    **options: Unpack[SourceOptions],
) -> RunResult:
    """Sends pictures through a link and a channel, and holds only a few frames at a time.

    On hardware it returns what the board gave, right or wrong: look at the result's `comparison`.

    Args:
        source: The name of a file or folder, a `Picture` or several, or None for the demo clip.
            `camera` is a camera.
        link: A SPEC or a `Link`. By default `hda`, or on a board the link that it holds.
        channel: A SPEC, such as `awgn:snr=6`.
        modem: `ofdm`, with any options, to send `hda` or `dct` as a waveform.
        target: `golden`, `sim`, `serial:PORT[@BAUD]`, `udp:HOST[:PORT]`, or a target from
            `open_target`.
        compare: The frames that are compared with the model on hardware: `all`, `none`, or `sample`
            for as many as the host has time for.
        seed: The seed of the channel's noise.
        frames: Takes only this many frames from the start.
        output: A file for what was received. If the board is lost, it keeps the frames that had
            arrived.
        side_by_side: A picture file for the last frame received, beside the one sent.
        report: An HTML file for a page about the run.
        loop: Repeats the input, until `frames` or `stop` ends it.
        live: Serves a page that shows the run. A function is called with its URL; True prints that.
        live_port: That page's port on the loopback address. 0 takes a free one.
        stop: An event that ends the input when it is set.
        on_frame: Called with each frame's `Delivery`.
        progress: Called as `progress(done, total)` after each input frame. `total` is None if it is
            unknown.
    """
    channel = CHANNELS.parse(channel)
    link = LINKS.parse(_default_link(target) if link is None else link)
    link = over_modem(link, modem, channel)
    _check_settings(seed, compare, side_by_side, report)
    check_apart(source, output, side_by_side, report)
    stop = stop or threading.Event()
    reader = PictureSource(source, frames, loop=loop, stop=stop, **options)
    if reader.format.layout == "counts" and (side_by_side or live or not link.takes_counts):
        raise InputError(
            f"{source} holds spectra; use --link telemetry, and no --side-by-side or --live"
        )
    write = writer(output, reader.format, reader.display)

    result = RunResult(link.spec, channel.spec, compare=compare)
    result.modem = link.modem.spec if isinstance(link, ModemLink) else None
    watch = Watch() if report else None
    control = ChannelControl(channel)
    names = {"title": source_name(source), "target": option_text(target)}
    view = LiveView(names, link, control, result, reader.display, stop) if live else None
    last: list[Delivery] = []
    board_errors: list[BoardError] = []

    def received(target: Target) -> Iterator[Picture]:
        def send(pictures: Iterable[Picture], channel: Channel, seed: int) -> Iterator[Delivery]:
            if watch:
                return watch.link(link).send(
                    pictures, watch.channel(channel), watch.target(target), seed
                )
            return link.send(pictures, channel, target, seed)

        try:
            with comparing(target, compare) as end_frame:
                for delivery in control.deliveries(send, numbered(reader, target), seed):
                    result._add(delivery)
                    result.frames_compared += end_frame()
                    result.dropped_frames = reader.dropped()
                    if view:
                        view.show(delivery)
                    last[:] = [delivery]
                    if watch:
                        watch.frame(delivery, result.frame_psnr_db[-1])
                    if on_frame:
                        on_frame(delivery)
                    yield delivery.received
        except InputError:
            # A core's wrong answer may be out of range for the next core.
            if result.comparison and result.comparison.first:
                raise CheckError(str(result.comparison.first)) from None
            raise
        except BoardError as error:
            if isinstance(error, MissingError) and isinstance(target, BoardTarget):
                error = _all_missing_cores(error, link, channel, reader.first, target)
            if not (output and last):
                raise error from None
            board_errors.append(error)

    def shown(target: Target) -> Iterator[Picture]:
        pictures = restored(received(target), reader.format, lambda: reader.taken)
        for done, picture in enumerate(pictures, 1):
            if progress:
                progress(done, reader.length)
            yield picture

    with replacing(report) if report else nullcontext() as page, open_target(target) as opened:
        result.comparison = comparison_of(opened)
        with serving(view, live_port) if view else nullcontext("") as url:
            if live:
                (live if callable(live) else print_url)(url)
            began = running_clock(opened)
            write(shown(opened))
            result.seconds = running_clock(opened) - began
        if board_errors:
            raise BoardError(
                f"{board_errors[0]} (the first {result.frames} frames are in {output})"
            )
        result.input_frames = reader.taken
        result.notes += filter(None, [link.notice(reader.format), *reader.notes])
        if isinstance(opened, BoardTarget):
            result.notes += opened.take_notes()
        if result.dropped_frames:
            result.notes.append(
                f"{result.dropped_frames:,} of the camera's frames came too fast, and were dropped"
            )
        if control.changes:
            result.notes.append(
                f"the channel was changed during the run, last to {control.channel.spec}"
            )
        if output and reader.format.layout != "counts":
            result.notes += media.conversion_notes(output, reader.format, reader.display)
        if side_by_side:
            both = media.side_by_side(last[0].sent, last[0].received, reader.display)
            media.write_pictures(side_by_side, [both], reader.display)
        if page and watch:
            from ..report.page import write_page

            path = {"link": link.spec, "modem": result.modem, "channel": channel.spec}
            settings = {**path, "target": target, "seed": seed}
            reading = {name: as_argument(name, value) for name, value in given(options).items()}
            files = {"output": output, "side_by_side": side_by_side, "report": report}
            extent = {
                "frames": frames,
                "loop": loop,
                "compare": None if compare == "all" else compare,
            }
            name, command = describe_run(source, **settings, **extent, **reading, **files)
            write_page(page, name, command, result, watch, reader.display)
    return result


def _default_link(target: str | Target) -> str:
    with open_target(target) as opened:
        slots = opened.session.manifest["slots"] if isinstance(opened, BoardTarget) else []
    return next((slot["link"] for slot in slots if "link" in slot), "hda")


def _check_settings(
    seed: int, compare: str, side_by_side: File | None, report: File | None
) -> None:
    if compare not in get_args(Compare):
        raise InputError(f"compare={compare!r} is not a choice; use 'all', 'sample' or 'none'")
    if not 0 <= seed < 1 << 32:
        raise InputError(f"seed={seed} is out of range; use 0 to {(1 << 32) - 1}")
    if side_by_side:
        if os.fspath(side_by_side) == media.PIPE:
            raise InputError("only -o writes to standard output; name a file for --side-by-side")
        media.check_writable(side_by_side)
    check_report(report)


def _all_missing_cores(
    error: MissingError, link: Link, channel: Channel, picture: Picture, target: BoardTarget
) -> MissingError:
    """A link stops at the first core that is missing; a run in the model finds the others."""
    if error.design.link:
        return error
    cores: dict[str, Core] = {}
    recorder = Watched(lambda core, *_: cores.setdefault(core.structure().spec, core))
    for _ in link.send([picture, picture], channel, recorder):
        pass
    return MissingError(target, Design(cores=(*cores.values(), *error.design.cores)))
