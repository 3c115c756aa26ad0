"""Mixture block coding: a quadtree of blocks that each keep four DCT coefficients."""
