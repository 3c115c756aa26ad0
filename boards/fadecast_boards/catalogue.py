"""The boards by name."""

from fadecast_golden.errors import InputError
from fadecast_golden.options import suggest

from .board import Board
from .platforms import colorlight, ecpix5, icebreaker, ulx3s

BOARDS = {
    board.name: board for kind in (icebreaker, colorlight, ulx3s, ecpix5) for board in kind.BOARDS
}


def find_board(name: str | Board) -> Board:
    """The board of that name. A `Board` is passed through."""
    if isinstance(name, Board):
        return name
    if name not in BOARDS:
        raise InputError(f"there is no board '{name}'; {suggest(name, BOARDS)}")
    return BOARDS[name]
