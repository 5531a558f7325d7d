"""Who may reach a ZeroMQ listener: loopback by default, and beyond it only with CURVE keys or by consent."""

import errno
import ipaddress
import logging
import os
import socket
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

import zmq
import zmq.auth
from zmq.utils import z85

from hil.errors import BadAddress

if TYPE_CHECKING:
    from zmq.auth.thread import ThreadAuthenticator

__all__ = ["Access", "make_keys"]

_LONGEST_IPC_PATH = 107
# pyzmq would print a line for each client that it turns away, as often as a stranger cared to knock.
_QUIET = logging.Logger("proxops.access", logging.CRITICAL)


@dataclass(frozen=True)
class _Clients:
    """The public keys that a listener admits, in the form that pyzmq's authenticator asks."""

    keys: frozenset[bytes]

    def callback(self, domain: str, key: bytes) -> bool:
        return key in self.keys


@dataclass(frozen=True)
class Access:
    """`keys` is a folder from `make_keys`. A listener uses its server key and admits its client keys."""

    keys: Path | None = None
    insecure: bool = False

    def secure_listener(self, listener: zmq.Socket[bytes], url: str) -> "ThreadAuthenticator | None":
        """Return the authenticator that the caller must stop, if keys are in use."""
        if self.keys is None:
            if not self.insecure and not is_local(url):
                raise BadAddress(
                    f"{url} can be reached from other computers. Make keys with `proxops keys DIR` and pass "
                    "--keys DIR at both ends, or pass --insecure to let anyone on that network command it."
                )
            return None
        from zmq.auth.thread import ThreadAuthenticator  # it brings asyncio, which slows every start

        listener.curve_publickey, listener.curve_secretkey = self._pair("server.key_secret")
        listener.curve_server = True
        names = [path.name for path in sorted(self.keys.glob("*.key")) if path.name != "server.key"]
        clients = _Clients(frozenset(self._load(name)[0] for name in names or ["client.key"]))
        authenticator = ThreadAuthenticator(listener.context, log=_QUIET)
        authenticator.configure_curve_callback(credentials_provider=clients)
        authenticator.start()
        return authenticator

    def secure_client(self, client: zmq.Socket[bytes]) -> None:
        if self.keys is not None:
            client.curve_publickey, client.curve_secretkey = self._pair("client.key_secret")
            client.curve_serverkey = self._load("server.key")[0]

    def _pair(self, name: str) -> tuple[bytes, bytes]:
        public, secret = self._load(name)
        if secret is None or zmq.curve_public(secret) != public:
            raise BadAddress(
                f"{self.keys}: {name} holds no matching pair of keys. Make keys with `proxops keys DIR`."
            )
        return public, secret

    def _load(self, name: str) -> tuple[bytes, bytes | None]:
        path = Path(self.keys or "", name)
        try:
            public, secret = zmq.auth.load_certificate(path)
        except (OSError, ValueError, IndexError):
            public, secret = b"", None
        if not (_is_key(public) and _is_key(secret or public)):
            raise BadAddress(f"{path} is missing or is no CURVE key. Make keys with `proxops keys DIR`.")
        return public, secret


def _is_key(text: bytes) -> bool:
    try:
        return len(z85.decode(text)) == 32
    except (ValueError, KeyError, struct.error):
        return False


def make_keys(folder: Path) -> None:
    """Write a server and a client key pair that only this user can read."""
    if any(folder.glob("*.key*")):
        raise BadAddress(f"{folder} already holds keys. Name another folder.")
    previous_mask = os.umask(0o077)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in ("server", "client"):
            zmq.auth.create_certificates(folder, name)
    finally:
        os.umask(previous_mask)


def checked_url(url: str, listening: bool) -> str:
    """Return `url` as ZeroMQ wants it. A missing host is loopback, and a listener's port 0 is any free one."""
    scheme, _, rest = url.partition("://")
    if scheme.lower() == "ipc":
        if not zmq.has("ipc"):
            raise BadAddress(f"{url}: this system has no ipc transport. Use tcp://127.0.0.1:PORT.")
        if not 0 < len(os.fsencode(rest)) <= _LONGEST_IPC_PATH:
            raise BadAddress(f"{url}: an ipc path has 1 to {_LONGEST_IPC_PATH} bytes. Use a shorter one.")
        return f"ipc://{rest}"
    try:
        parts = urlsplit(url.removesuffix(":*") + ":0" * url.endswith(":*"))
        host, port = parts.hostname or "localhost", parts.port
        if (
            parts.path.strip("/")
            or parts.query
            or parts.fragment
            or "@" in parts.netloc
            or not url.isprintable()
        ):
            port = None
    except ValueError:
        port = None
    if scheme.lower() != "tcp" or port is None or (port == 0 and not listening):
        raise BadAddress(
            f"{url} is no address. Write tcp://127.0.0.1:5555 or ipc://PATH, or for a plant serial://PORT."
        )
    host = "127.0.0.1" if host == "localhost" else f"[{host}]" if ":" in host else host
    return f"tcp://{host}:{port or '*'}"


def is_local(url: str) -> bool:
    if url.startswith("ipc://"):
        return True
    try:
        return ipaddress.ip_address(url.removeprefix("tcp://").rpartition(":")[0].strip("[]")).is_loopback
    except ValueError:
        return False


def check_ipc_is_free(url: str) -> None:
    """ZeroMQ would take over a live listener's path, or delete a file there, without a word."""
    path = Path(url.removeprefix("ipc://"))
    if not url.startswith("ipc://") or not os.path.lexists(path):
        return
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        if not path.is_socket() or probe.connect_ex(str(path)) != errno.ECONNREFUSED:
            raise BadAddress(f"{url} is in use. Stop whatever has it, or choose another path.")
