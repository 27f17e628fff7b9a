"""Watching the daemons' memory and descriptors, and the verdict."""

import os
import subprocess
import time
from pathlib import Path
from statistics import median

from faults import Faults
from load import NO_NEWER, RIGHT, UNANSWERED, WRONG, Load
from service import PATIENCE_SECONDS, Service, Volume

# The first third of the run is for warming up. The last may exceed the second by this much.
MEMORY_SLACK_MB = 2.0
MEMORY_SLACK_SHARE = 0.05
DESCRIPTOR_SLACK = 4
# In a shorter run the heap is still filling, so its size is shown and not judged.
MEMORY_SETTLES_SECONDS = 300
# The most requests that may go unanswered. A short run spends a large part of its time restarting.
UNANSWERED_SHARE = {"steady": 0.001, "restarted": 0.5}


class Samples:
    def __init__(self, service: Service) -> None:
        self.daemons = service.daemons
        self.memory_mb: dict[str, list[float]] = {daemon.name: [] for daemon in self.daemons}
        self.descriptors: dict[str, list[float]] = {daemon.name: [] for daemon in self.daemons}

    def take(self) -> None:
        for daemon in self.daemons:
            proc = Path(f"/proc/{daemon.running().pid}")
            resident_pages = int((proc / "statm").read_text().split()[1])
            self.memory_mb[daemon.name].append(resident_pages * os.sysconf("SC_PAGESIZE") / 1e6)
            self.descriptors[daemon.name].append(len(os.listdir(proc / "fd")))


def thirds(values: list[float]) -> list[float]:
    """The median of each third."""
    count = len(values)
    return [median(values[n * count // 3 : (n + 1) * count // 3]) for n in range(3)]


def heals(service: Service, volume: Volume) -> bool:
    """Whether the engine, by itself, brings every file back to what the spec says."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while time.monotonic() < deadline:
        try:
            service.run(f"blindhash volume verify {volume.place}")
        except subprocess.CalledProcessError:
            time.sleep(1)
        else:
            return True
    return False


def judge(service: Service, load: Load, faults: Faults, samples: Samples, seconds: int) -> bool:
    failures = []
    print(f"{'requests':18}{RIGHT:>10}{WRONG:>10}{UNANSWERED:>12}{NO_NEWER:>12}")
    for (engine, way), tally in load.tallies.items():
        name = f"{engine} {way}"
        missing = f"{tally[UNANSWERED]:12}{tally[NO_NEWER]:12}"
        print(f"{name:18}{tally[RIGHT]:10}{tally[WRONG]:10}{missing}")
        # A quarter of the requests ask for new_s2.
        if tally[NO_NEWER] > tally[RIGHT] / 10:
            failures.append(f"{name} left out new_s2 too often")
        if tally[WRONG]:
            failures.append(f"{name} gave wrong answers")
        if not tally[RIGHT] or tally[UNANSWERED] > UNANSWERED_SHARE[engine] * tally.total():
            failures.append(f"{name} left too many requests unanswered")

    print(f"\n{'by thirds':12}{'resident MB':>21}{'peak':>7}{'descriptors':>18}{'peak':>6}")
    for name, memory_mb in samples.memory_mb.items():
        descriptors = samples.descriptors[name]
        memory, files = thirds(memory_mb), thirds(descriptors)
        cells = [f"{mb:7.1f}" for mb in [*memory, max(memory_mb)]]
        print(f"{name:12}", *cells, *(f"{n:6.0f}" for n in [*files, max(descriptors)]), sep="")
        most_mb = memory[1] * (1 + MEMORY_SLACK_SHARE) + MEMORY_SLACK_MB
        if seconds >= MEMORY_SETTLES_SECONDS and memory[2] > most_mb:
            failures.append(f"the memory of {name} grows")
        if files[2] > files[1] + DESCRIPTOR_SLACK:
            failures.append(f"the descriptors of {name} grow")

    print("\nfaults:", ", ".join(f"{count} {name}" for name, count in faults.done.items()))
    for volume in service.volumes:
        if not heals(service, volume):
            failures.append(f"{volume.name} is still damaged")
        log = volume.engine.log.read_text()
        print(f"{volume.name}: {log.count('is repaired')} repairs, {log.count('ERROR')} errors")
        for line in [line for line in log.splitlines() if "ERROR" in line][:10]:
            print(" ", line)
        if "ERROR" in log:
            failures.append(f"{volume.name} logged an error")
    secrets = [service.org_key, *(volume.app_id for volume in service.volumes)]
    for daemon in service.daemons:
        if any(secret[:16].hex() in daemon.log.read_text() for secret in secrets):
            failures.append(f"the log of {daemon.name} holds a secret")

    for failure in failures:
        print("FAILED:", failure)
    print("the soak failed" if failures else "the soak passed")
    return not failures
