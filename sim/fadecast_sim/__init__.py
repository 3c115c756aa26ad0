"""The cocotb bench and the simulated board."""
