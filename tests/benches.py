import shutil

# Icarus needs no C++ build, which makes it the quicker for small benches.
QUICKEST = "icarus" if shutil.which("iverilog") else "verilator"
