"""Pictures and video over noisy channels, on FPGAs."""
