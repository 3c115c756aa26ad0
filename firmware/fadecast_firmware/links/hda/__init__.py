"""The `hda` link in gateware."""
