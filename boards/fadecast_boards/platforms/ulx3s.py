"""Radiona's ULX3S."""

from amaranth_boards.ulx3s import ULX3S_45F_Platform, ULX3S_85F_Platform

from ..board import Board, Programmer

BOARDS = [
    Board(
        name,
        platform,
        clock_mhz=90,
        programmer=Programmer("ulx3s"),
        leds=(("led", 0), ("led", 1)),
        held_high=(("esp32", 0, "gpio0"),),  # low, it lets the ESP32 restart the board
    )
    for name, platform in (("ulx3s-45f", ULX3S_45F_Platform), ("ulx3s-85f", ULX3S_85F_Platform))
]
