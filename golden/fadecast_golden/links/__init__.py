"""Transmitters and receivers made of cores and numpy stages."""
