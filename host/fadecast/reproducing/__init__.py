"""Recomputes the papers' tables and curves, and shows them beside the published figures."""

from .material import Library
from .results import Reproduction, Study, reproduce, studies

__all__ = ["Library", "Reproduction", "Study", "reproduce", "studies"]
