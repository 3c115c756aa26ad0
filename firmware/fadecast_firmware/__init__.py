"""What goes on the chip around the cores."""
