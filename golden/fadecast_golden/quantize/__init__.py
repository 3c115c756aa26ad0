"""Quantizers and their design."""
