"""Sends a clip through a link at three noise levels: python run_link.py [TARGET [INPUT]]"""

import sys

import fadecast

target = sys.argv[1] if len(sys.argv) > 1 else "sim"
source = sys.argv[2] if len(sys.argv) > 2 else None  # None is the demo clip

with fadecast.open_target(target) as board:
    for snr in (0, 2, 6):
        result = fadecast.run(
            source,
            link="dct:bpp=1.5",
            channel=f"awgn:snr={snr}",
            target=board,
            frames=3,
            output=f"received-{snr}dB.y4m",
        )
        print(f"Es/N0 {snr} dB: PSNR {result.psnr_db:.1f} dB")

if result.comparison:  # None on the golden target, which is the model itself
    print(f"{result.comparison.compared} items compared, {result.comparison.mismatches} differ")
