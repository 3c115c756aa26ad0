"""Channels, in fixed and in floating point."""
