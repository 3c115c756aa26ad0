"""The OFDM modem that carries a link's symbols over a radio or a voice channel.

docs/waveform.md defines the signal.

    transmitter: header, spreading, layout -> transmitter -> (audio)
    receiver:    (audio) -> detector -> acquisition -> offsets -> estimator -> drops -> groups
"""
