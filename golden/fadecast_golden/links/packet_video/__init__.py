"""Packet video: progressive mixture block coding of frame differences."""
