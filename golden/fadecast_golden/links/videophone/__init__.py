"""Streit and Hanzo's videophone: a fixed-rate VQ codec and a TDMA radio."""
