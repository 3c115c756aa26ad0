"""Modulation and demodulation."""
