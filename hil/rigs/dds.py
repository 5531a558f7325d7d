"""ROS 2 without ROS: its topics and types as DDS names them, by unicast, on loopback unless peers are named."""

import re
import time
from collections.abc import Mapping
from typing import Annotated, Any

from cyclonedds import builtin, core, domain, idl, pub, qos, sub, topic, util
from cyclonedds.idl import types
from pydantic import Field

from gnc.settings import Count, SettingError, Settings
from hil.rigs.addresses import confine_to_loopback, route_to
from hil.rigs.parts import LOOPBACK, RigError

__all__ = ["DdsSettings", "Node", "flat_message", "message_type", "newest", "ros_name"]

# ROS 2 matches types by name. Fast DDS's and Cyclone's descriptions of them (vendors 1.15 and 1.16) are ignored,
# so that a reader may know only a message's leading fields.
_CONFIG = """<CycloneDDS><Domain id="any">
<General><Interfaces><NetworkInterface address="{own}" multicast="false"/></Interfaces>
<AllowMulticast>false</AllowMulticast></General>
<Discovery><ParticipantIndex>auto</ParticipantIndex><MaxAutoParticipantIndex>60</MaxAutoParticipantIndex>
<SPDPInterval>1s</SPDPInterval><Peers>{peers}</Peers></Discovery>
<Compatibility><IgnoreTypeInformation>1.15,1.16</IgnoreTypeInformation></Compatibility>
<Tracing><Verbosity>none</Verbosity></Tracing>
</Domain></CycloneDDS>"""
# Only the newest sample matters, and an old one must never be sent again. Such a reader matches any writer.
_QOS = qos.Qos(
    qos.Policy.Reliability.BestEffort,
    qos.Policy.Durability.Volatile,
    qos.Policy.History.KeepLast(4),
    qos.Policy.DataRepresentation(use_cdrv0_representation=True),
)
_PRIMITIVES = {
    **{
        f"{kind}{bits}": getattr(types, f"{kind}{bits}")
        for kind in ("int", "uint")
        for bits in (8, 16, 32, 64)
    },
    "float32": types.float32,
    "float64": types.float64,
    "bool": bool,
    "char": types.uint8,
}
_ARRAY: Any = types.array
_FIELD = re.compile(r"(\w+)(?:\[(\d{1,4})\])?\s+([a-z]\w*)")
_FIRST_PORT, _PORTS_A_DOMAIN = 7400, 250
_joined: dict[int, tuple[Any, Any]] = {}


class DdsSettings(Settings):
    """`domain` is ROS_DOMAIN_ID. `peers` are the computers on which the other nodes run."""

    domain: Annotated[Count, Field(ge=0, le=232)] = 0
    peers: Annotated[tuple[str, ...], Field(min_length=1, max_length=16)] = (LOOPBACK,)


def ros_name(*parts: str) -> str:
    return "/" + "/".join(filter(None, "/".join(parts).split("/")))


def message_type(name: str, fields: Mapping[str, Any]) -> Any:
    """Return the class of a message such as "geometry_msgs/Point"."""
    package, _, short = name.partition("/")
    return idl.make_idl_struct(short, f"{package}::msg::dds_::{short}_", dict(fields))


def flat_message(name: str, definition: str) -> Any:
    """Return the class of a message from the text of its .msg file. Raises ValueError for a nested one."""
    fields = {}
    for line in definition.splitlines():
        line = line.partition("#")[0].strip()
        if not line or "=" in line:
            continue
        field = _FIELD.fullmatch(line)
        if field is None or field[1] not in _PRIMITIVES:
            raise ValueError(f'"{line[:60]}" is no number, and no array of them')
        kind = _PRIMITIVES[field[1]]
        fields[field[3]] = _ARRAY[kind, int(field[2])] if field[2] else kind
    return message_type(name, fields)


def _participant(settings: DdsSettings) -> Any:
    """A process can join a domain only once, so its parts share the first one's peers."""
    if settings.domain not in _joined:
        routes = [route_to(peer, "peers") for peer in settings.peers]
        own = next((near for _, near in routes if not near.startswith("127.")), LOOPBACK)
        peers = "".join(f'<Peer address="{own if far == LOOPBACK else far}"/>' for far, _ in routes)
        joined = domain.Domain(settings.domain, _CONFIG.format(own=own, peers=peers))
        if own == LOOPBACK:  # whatever its interface, Cyclone listens on all of them
            first = _FIRST_PORT + _PORTS_A_DOMAIN * settings.domain
            confine_to_loopback(range(first, first + _PORTS_A_DOMAIN))
        _joined[settings.domain] = joined, domain.DomainParticipant(settings.domain)
    return _joined[settings.domain][1]


class Node:
    """Its readers and writers last until `close`."""

    def __init__(self, settings: DdsSettings) -> None:
        self.place = f"ROS domain {settings.domain} at {', '.join(settings.peers)}"
        try:
            self._participant = _participant(settings)
        except core.DDSException as error:
            raise RigError(f"{self.place} cannot be joined: {error}") from None
        self._news = core.WaitSet(self._participant)
        self._entities: list[Any] = []
        self._directories = {
            "publishes": builtin.BuiltinDataReader(self._participant, builtin.BuiltinTopicDcpsPublication),
            "takes": builtin.BuiltinDataReader(self._participant, builtin.BuiltinTopicDcpsSubscription),
        }

    def reader(self, name: str, kind: Any, wakes: bool = False) -> Any:
        """If it `wakes`, its samples end `wait`."""
        reader = sub.DataReader(self._participant, topic.Topic(self._participant, f"rt{name}", kind), _QOS)
        self._entities.append(reader)
        if wakes:
            self._entities.append(core.ReadCondition(reader, core.SampleState.Any))
            self._news.attach(self._entities[-1])
        return reader

    def writer(self, name: str, kind: Any) -> Any:
        self._entities.append(
            pub.DataWriter(self._participant, topic.Topic(self._participant, f"rt{name}", kind), _QOS)
        )
        return self._entities[-1]

    def wait(self, seconds: float) -> None:
        self._news.wait(util.duration(seconds=seconds))

    def find(self, verb: str, name: str, message: str, key: str, deadline: float, suffix: str = "") -> str:
        """Wait for a node that "publishes" or "takes" this topic. Return its name, with any `suffix` pattern.

        Raises RigError if there is no node at all, and otherwise blames `key`.
        """
        wanted = message.replace("/", "::msg::dds_::") + "_"
        while True:
            topics = self._topics(verb)
            found = sorted(each for each in topics if re.fullmatch(re.escape(name) + suffix, each))
            if matching := [each for each in found if wanted in topics[each]]:
                return matching[-1]
            if found or time.monotonic() > deadline:
                break
            time.sleep(0.02)
        if found:
            kind = min(topics[found[0]]).replace("::msg::dds_::", "/").removesuffix("_")
            raise SettingError(key, f"leads to {found[0]}, which is a {kind}, and not a {message}.")
        if not any(map(self._topics, self._directories)):
            raise RigError(f"no node answers in {self.place}. Is it running, with that ROS_DOMAIN_ID?")
        alike = sorted(each for each in topics if wanted in topics[each])
        listed = f"Those of its type are {', '.join(alike[:10])}" if alike else f"None is a {message}"
        raise SettingError(key, f"leads to the topic {name}, which no node {verb} in {self.place}. {listed}.")

    def close(self) -> None:
        for entity in (self._news, *reversed(self._entities), *self._directories.values()):
            entity.__del__()  # the library's only way to delete one at a known time

    def _topics(self, verb: str) -> dict[str, set[str]]:
        topics: dict[str, set[str]] = {}
        for each in self._directories[verb].read(N=2048):
            is_other = getattr(each, "participant_key", None) not in (None, self._participant.guid)
            if is_other and each.sample_info.instance_state == core.InstanceState.Alive:
                topics.setdefault(each.topic_name.removeprefix("rt"), set()).add(each.type_name)
        return topics


def newest(reader: Any) -> Any:
    """Return the last sample that has come since the last call, or None."""
    samples = [each for each in reader.take(N=8) if each.sample_info.valid_data]
    return samples[-1] if samples else None
