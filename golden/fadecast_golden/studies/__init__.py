"""The papers' tables and curves, recomputed."""
