"""Platforms, clocks and pins; building, measuring and flashing."""
