"""Links that exist whole in gateware."""

from fadecast_golden.errors import InputError
from fadecast_golden.links.base import Link
from fadecast_golden.links.dct.link import DctLink

from ..design import Half
from ..pipeline import Pipeline
from .dct.pipeline import DctPipeline


def pipeline_for(link: Link, half: Half) -> Pipeline:
    if isinstance(link, DctLink) and link.in_gateware:
        return DctPipeline(link, half)
    raise InputError(f"{link.spec} does not exist whole in gateware; build its cores with --core")
