"""Run in a new network namespace: puts the board on a TAP device and runs commands against it.

Takes the library that tap.cpp became, and the commands as JSON. Prints their results as JSON.
"""

import ctypes
import fcntl
import json
import os
import select
import struct
import subprocess
import sys
import threading
import time

TUNSETIFF, IFF_TAP, IFF_NO_PI = 0x400454CA, 0x0002, 0x1000


def clock(run, tap):
    counted, quiet = time.monotonic(), 0
    while True:
        select.select([tap], [], [], 0.05 if quiet > 8 else 0)
        milliseconds = int((time.monotonic() - counted) * 1000)
        counted += milliseconds / 1000
        quiet = 0 if run(tap, 4096, milliseconds) else quiet + 1


def main(library, commands):
    tap = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
    fcntl.ioctl(tap, TUNSETIFF, struct.pack("16sH", b"board", IFF_TAP | IFF_NO_PI))
    subprocess.run(["ip", "address", "add", "192.168.1.1/24", "dev", "board"], check=True)
    subprocess.run(["ip", "link", "set", "board", "up"], check=True)
    run = ctypes.CDLL(library).run
    run.restype = ctypes.c_bool
    threading.Thread(target=clock, args=(run, tap), daemon=True).start()

    results = {}
    for name, command in json.loads(commands).items():
        done = subprocess.run(command, capture_output=True, text=True)
        results[name] = {"status": done.returncode, "out": done.stdout, "err": done.stderr}
    print(json.dumps(results), flush=True)
    os._exit(0)  # the board's thread is still inside the library


if __name__ == "__main__":
    main(*sys.argv[1:])
