"""Vendor-neutral Amaranth cores. Folders and files mirror `fadecast_golden`."""
