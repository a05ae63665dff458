"""The worker's own peak memory, its last write included."""

import atexit
import re
from pathlib import Path

import thermobench


def peak_memory_into(file):
    """In MB, from Linux. getrusage would count the peak of the process that started the worker."""

    def write():
        kilobytes = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
        file.write_text(str(int(kilobytes) / 1e3))

    class PeakMemory(thermobench.Diagnostic):
        name = "peak-memory"

        def measure(self, now):
            if now.step == 0:
                atexit.register(write)
            return {}

    return PeakMemory
