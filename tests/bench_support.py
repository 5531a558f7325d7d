"""What the bench's tests share: builds of the firmware, devices on pseudo-terminals, and cheap processes."""

import atexit
import functools
import itertools
import json
import multiprocessing
import os
import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import msgpack

import hil
import proxops.flying.api  # noqa: F401  (loaded here once, so that each forked command starts at once)
from hil.bench.cable import Cable, Vices
from hil.link.framing import Deframer, frame
from hil.link.transports.ports import PseudoTerminal, open_port, parse_address
from tests.support import Outcome, command_tree, required_tool, run_main, wait_for

FIRMWARE = Path(hil.__file__).with_name("firmware")
PROTOCOL_PAGE = Path(__file__).parents[1] / "docs" / "protocol.md"
_numbers = itertools.count()


@functools.cache
def _build_folder():
    folder = tempfile.mkdtemp(prefix="proxops-firmware-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _check(command):
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@functools.cache
def built(name, layout=""):
    """Build "rig" or "rig.elf" with the firmware's own Makefile. A warning is an error."""
    required_tool("arm-none-eabi-gcc" if name.endswith(".elf") else "cc")
    target = _build_folder() / (name.replace("rig", f"rig-{layout}") if layout else name)
    settings = [f"BUILD={target.parent}", f"LAYOUT={layout}", "CFLAGS=-O1 -Werror"]
    _check([required_tool("make"), "-C", FIRMWARE, *settings, target])
    return target


@functools.cache
def _sanitized(layout):
    target = _build_folder() / f"scripted-{layout}"
    sources = [
        Path(__file__).parent / "hil" / "firmware" / "scripted_port.c",
        *FIRMWARE.glob("core/*.c"),
        FIRMWARE / "rig/rig.c",
    ]
    checks = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
    includes = [f"-I{FIRMWARE / each}" for each in ("core", "rig")] + [f'-DRIG_LAYOUT="layouts/{layout}.h"']
    _check([required_tool("cc"), "-std=c99", "-g", *checks, *includes, "-o", target, *sources])
    return target


class ScriptedFirmware:
    """The firmware under sanitizers, on a clock that the test moves. `valves` lists (micros, thruster, level)."""

    def __init__(self, layout="axes"):
        self._process = subprocess.Popen(
            [_sanitized(layout)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env={"ASAN_OPTIONS": "detect_leaks=0"},
        )
        self._deframer, self.valves, self.micros, self.sent = Deframer(), [], 0, b""

    def step(self, line):
        """Return the lines printed, as (label, bytes)."""
        print(line, file=self._process.stdin, flush=True)
        printed = []
        while (words := self._process.stdout.readline().split())[:1] != ["ok"]:
            assert words, f"the firmware died at: {line}"
            if words[0] == "valve":
                self.valves.append((int(words[1]), int(words[2]), float(words[3])))
            else:
                printed.append((words[0], bytes.fromhex("".join(words[1:]))))
        self.micros = int(words[1])
        return printed

    def _messages(self, line):
        self.sent = b"".join(data for _, data in self.step(line))
        return [msgpack.unpackb(message) for message in self._deframer.feed(self.sent)]

    def receive(self, data):
        return self._messages(f"rx {data.hex()}")

    def tell(self, *message):
        return self.receive(frame(msgpack.packb(message)))

    def wait(self, seconds):
        return self._messages(f"wait {round(seconds * 1e6)}")

    def close(self):
        self._process.communicate()
        assert self._process.returncode == 0


@contextmanager
def _running(command):
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


class Rig:
    def __init__(self, process, url, trace):
        self.process, self.url, self._trace = process, url, trace

    def valves(self):
        """Return (micros, thruster from 1, percent) for each order to open and each closing so far."""
        lines = re.findall(r"(\d+) valve (\d+) (\d+)\n", self._trace.read_text())
        return [tuple(map(int, line)) for line in lines]


@contextmanager
def host_rig(*options, layout=""):
    trace = Path(f"trace-{next(_numbers)}.txt")
    with (
        trace.open("w") as file,
        subprocess.Popen([built("rig", layout), "--trace", *options], stdout=file) as process,
    ):
        try:
            yield Rig(process, wait_for(lambda: re.match(r"(serial:.*)\n", trace.read_text()))[1], trace)
        finally:
            process.kill()


@contextmanager
def cortex_m3_rig(layout=""):
    trace = Path(f"trace-{next(_numbers)}.txt")
    machine = ["-M", "mps2-an385", "-display", "none", "-monitor", "none", "-nic", "none"]
    ports = ["-serial", "pty", "-serial", f"file:{trace}"]
    with _running(
        [required_tool("qemu-system-arm"), *machine, *ports, "-kernel", built("rig.elf", layout)]
    ) as process:
        path = re.search(r"/dev/\S+", process.stdout.readline())[0]
        yield Rig(process, f"serial://{path}?baud=115200", trace)


@contextmanager
def adapter(url, name="ttyUSB0", **vices):
    """Plug the device at `url` in under a name that outlasts it, as a USB adapter's does. Leaving unplugs it."""
    link = Path(name).absolute()
    with (
        closing(open_port(parse_address(url))) as device,
        closing(PseudoTerminal()) as terminal,
        Cable(terminal, device, Vices(**vices)) as cable,
    ):
        link.symlink_to(terminal.path)
        try:
            yield f"serial://{link}", cable
        finally:
            link.unlink()


def _run_command(arguments, out, err):
    # A cable's descriptors must die with the cable, or its far end would never see the unplug.
    for descriptor in range(3, 1024):
        if os.isatty(descriptor):
            os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
    with out.open("w") as sys.stdout, err.open("w") as sys.stderr:
        try:
            run_main(arguments)
        except SystemExit as ended:
            os._exit(ended.code or 0)
        except BaseException:
            sys.excepthook(*sys.exc_info())
    os._exit(99)


class Forked:
    """A command in a process of its own, without the seconds that a new interpreter takes to start."""

    def __init__(self, *arguments):
        self._out, self._err = (
            Path(f"{stream}-{next(_numbers)}.txt").absolute() for stream in ("out", "err")
        )
        self._out.touch()
        self._err.touch()
        command_tree()
        self.process = multiprocessing.get_context("fork").Process(
            target=_run_command, args=(arguments, self._out, self._err)
        )
        self.process.start()

    def said(self, pattern):
        """Wait for a line that matches, on either stream, and return its first group."""

        def found():
            is_alive = self.process.is_alive()
            text = self._out.read_text() + self._err.read_text()
            match = re.search(f"{pattern}.*\n", text)
            assert match or is_alive, text
            return match

        match = wait_for(found)
        return match[1] if match.groups() else match[0]

    def finished(self):
        self.process.join(120)
        outcome = Outcome(self.process.exitcode, self._out.read_text(), self._err.read_text())
        assert outcome.status is not None and "Traceback" not in outcome.err, outcome.err
        return outcome

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.process.kill()
        self.process.join()


@contextmanager
def emulated(*options):
    with Forked("bench", "emulate", *options) as testbed:
        yield testbed, testbed.said(r"(serial://\S+)")


def documented_frames():
    """Return (sender, message, frame) for each example on the protocol's page."""
    pattern = r"^(host|device) +(\[.*(?:\n {8}[^0-9a-f\n].*)*)\n((?: {8}[0-9a-f ]+\n)+)"
    found = re.findall(pattern, PROTOCOL_PAGE.read_text(), re.MULTILINE)
    return [(sender, json.loads(value), bytes.fromhex(digits)) for sender, value, digits in found]
