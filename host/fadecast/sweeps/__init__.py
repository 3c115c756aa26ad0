"""Links and codes over ranges of channels and options."""
