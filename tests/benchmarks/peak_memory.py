"""The worker's own peak memory, as a metric."""

import re
from pathlib import Path

import thermobench


class PeakMemory(thermobench.Diagnostic):
    """In MB, from Linux. getrusage would count the peak of the process that started the worker."""

    name = "peak-memory"

    def measure(self, now):
        if now.step < now.case.steps:
            return {}
        return {self.name: int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1e3}
