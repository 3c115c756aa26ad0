"""One run as a self-contained HTML page."""

from .command import describe_run
from .page import write_page
from .watch import Watch

__all__ = ["Watch", "describe_run", "write_page"]
