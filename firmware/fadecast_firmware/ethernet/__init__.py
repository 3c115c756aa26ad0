"""Ethernet over RGMII: a MAC, ARP, ping and UDP. `stack.Ethernet` is the whole of it."""
