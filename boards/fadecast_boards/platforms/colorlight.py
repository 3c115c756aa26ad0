"""Colorlight's 5A-75B, revision 7.0."""

from amaranth_boards.colorlight_5a75b_r7_0 import Colorlight_5A75B_R70Platform

from ..board import Board, Phy, Programmer

BOARDS = [
    Board(
        "colorlight-5a75b",
        Colorlight_5A75B_R70Platform,
        clock_mhz=80,
        programmer=Programmer("colorlight", cables=("ft232", "ft2232")),  # it has none of its own
        leds=(("led", 0),),
        uart=False,  # it would take the pins of the LED and the button
        # The delays are those of litex-boards. The FPGA's clock comes from the PHY, and a reset
        # would stop it.
        phy=Phy(rx_delay_ns=2, tx_delay_ns=0, reset=False),
        half="receiver",
        holds="the dct link's transmitter or receiver, or a choice of cores",
    )
]
