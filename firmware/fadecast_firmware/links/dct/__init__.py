"""The `dct` link in gateware."""
