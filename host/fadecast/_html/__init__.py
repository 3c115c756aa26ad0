"""The parts that our self-contained HTML pages are made of."""
