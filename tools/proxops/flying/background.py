"""The background tasks of a flight, and the addresses on which they listen."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing

from hil.errors import BadAddress
from hil.link.transports.access import checked_url, is_local
from hil.loop.flight import BackgroundTask, Flight
from hil.operator.control_socket import ControlSocket
from hil.operator.status import StatusReader
from hil.operator.telemetry import Telemetry
from proxops.options import RunOptions
from proxops.scenario.schema import Scenario
from proxops.text import file_name

OnTick = Callable[[int], None]

_LAST_PORT = 65535


class _ProgressTask:
    def __init__(self, on_tick: OnTick) -> None:
        self._on_tick = on_tick

    def poll(self, flight: Flight) -> None:
        self._on_tick(flight.executive.tick)


def open_tasks(
    scenario: Scenario, index: int, options: RunOptions, on_tick: OnTick | None, stack: ExitStack
) -> list[BackgroundTask]:
    """Return a chaser's tasks, and tell the user where they listen. `stack` closes them."""
    tasks: list[BackgroundTask] = [_ProgressTask(on_tick)] if on_tick else []
    name, alone = scenario.chaser[index].name, options.one_chaser
    urls = addresses(options, 1 if alone else len(scenario.chaser))[0 if alone else index]
    reader = StatusReader(scenario.name, name)
    if "control" in urls:
        control = stack.enter_context(closing(ControlSocket(urls["control"], options.access, reader)))
        tasks.append(control)
        urls["control"] = control.url
    if "telemetry" in urls:
        publisher = Telemetry(urls["telemetry"], options.access, file_name(name), reader)
        tasks.append(stack.enter_context(closing(publisher)))
        urls["telemetry"] = publisher.url
    for use, url in urls.items():
        is_open = options.access.keys is None and not is_local(url)
        options.notify(f'{use.capitalize()} of "{name}"{", open to the whole network," * is_open} on {url}')
    return tasks


def addresses(options: RunOptions, chasers: int) -> list[dict[str, str]]:
    """Return each chaser's "control" and "telemetry" address: the one given, then the next that is unused."""
    given = {"control": options.control, "telemetry": options.telemetry}
    first = {use: checked_url(url, listening=True) for use, url in given.items() if url is not None}
    if len(set(first.values())) < len(first) and not first["control"].endswith(":*"):
        raise BadAddress(
            f"--control and --telemetry cannot share {options.control}. "
            "`proxops monitor` works with either, so leave --telemetry out or give it another address."
        )
    taken, following = set(first.values()), {use: _following(url) for use, url in first.items()}
    urls = [first]
    for _ in range(1, chasers):
        urls.append({})
        for use, candidates in following.items():
            urls[-1][use] = next(url for url in candidates if url not in taken or url.endswith(":*"))
            taken.add(urls[-1][use])
    return urls


def _following(url: str) -> Iterator[str]:
    head, _, port = url.rpartition(":")
    if url.startswith("ipc://"):
        yield from (f"{url}-{number}" for number in itertools.count(2))
    elif port == "*":
        yield from itertools.repeat(url)
    else:
        yield from (f"{head}:{number}" for number in range(int(port) + 1, _LAST_PORT + 1))
        raise BadAddress(f"{url} leaves no port for every chaser: each takes the next one. Start lower.")
