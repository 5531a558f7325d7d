import shutil
import stat
from contextlib import closing
from pathlib import Path

import pytest
import zmq

from hil.errors import BadAddress
from hil.link.protocol import MAX_MESSAGE_BYTES
from hil.link.transports.access import Access, checked_url, is_local
from hil.link.transports.zeromq import ZmqListener, ZmqWire
from tests.operator_rig import ANY_PORT
from tests.support import SMALL, cli, wait_for

WILDCARD = "tcp://0.0.0.0:0"


def keys(name):
    assert cli("keys", name).status == 0
    return Path(name)


def dial(listener, access):
    return closing(ZmqWire(listener.url.replace("0.0.0.0", "127.0.0.1"), access))


def heard_with(listener, admitted, other=None):
    """Return what gets through while both send. The admitted one shows that there was time enough."""
    heard = []

    def exchange():
        admitted.send(b"admitted")
        if other:
            other.send(b"other")
        while received := listener.receive(0.0):
            heard.append(received[1])
        return heard.count(b"admitted") >= 10

    wait_for(exchange)
    return set(heard)


@pytest.mark.parametrize(
    ("typed", "url", "local"),
    [
        ("tcp://:5555", "tcp://127.0.0.1:5555", True),
        ("TCP://LocalHost:5555/", "tcp://127.0.0.1:5555", True),
        ("tcp://127.0.0.1:0", "tcp://127.0.0.1:*", True),
        ("tcp://[::1]:5555", "tcp://[::1]:5555", True),
        ("ipc://some/path", "ipc://some/path", True),
        ("tcp://*:*", "tcp://*:*", False),
        ("tcp://0.0.0.0:5555", "tcp://0.0.0.0:5555", False),
        ("tcp://[::]:5555", "tcp://[::]:5555", False),
        ("tcp://127.0.0.1.invalid:5555", "tcp://127.0.0.1.invalid:5555", False),
    ],
)
def test_addresses_are_read_and_judged(typed, url, local):
    assert checked_url(typed, listening=True) == url
    assert is_local(url) == local


@pytest.mark.parametrize(
    "url",
    [
        *(
            "",
            "5555",
            "tcp://127.0.0.1",
            "tcp://127.0.0.1:70000",
            "tcp://127.0.0.1:-1",
            "udp://127.0.0.1:5555",
        ),
        *(
            "tcp://127.0.0.1:5555/x",
            "tcp://me@127.0.0.1:5555",
            "tcp://[::1:5555",
            "ipc://",
            "ipc://" + "x" * 108,
        ),
        "ipc://no/such/folder/socket",
    ],
)
def test_a_bad_address_is_refused(url):
    with pytest.raises(BadAddress):
        ZmqListener(url, Access())


@pytest.mark.parametrize(
    "command",
    [
        ("sim", SMALL, "--listen"),
        ("run", SMALL, "--link", "inproc", "--control"),
        ("run", SMALL, "--link", "inproc", "--telemetry"),
    ],
)
def test_every_listener_refuses_the_network_without_keys_or_consent(command):
    outcome = cli(*command, WILDCARD, "--out", "run")
    assert outcome.status == 2
    assert "--keys" in outcome.err and "--insecure" in outcome.err
    assert not Path("run").exists()


def test_insecure_admits_anyone():
    with closing(ZmqListener(WILDCARD, Access(insecure=True))) as listener, dial(listener, Access()) as wire:
        assert heard_with(listener, wire) == {b"admitted"}


@pytest.mark.parametrize("stranger", ["no keys", "other keys", "right server", "the server's own"])
def test_keys_admit_their_client_only(stranger, capfd):
    ours, theirs = keys("ours"), keys("theirs")
    if stranger != "other keys":
        shutil.copy(ours / "server.key", theirs)
    if stranger == "the server's own":
        shutil.copy(ours / "server.key_secret", theirs / "client.key_secret")
    with (
        closing(ZmqListener(WILDCARD, Access(ours, insecure=True))) as listener,
        dial(listener, Access(None if stranger == "no keys" else theirs)) as other,
        dial(listener, Access(ours)) as admitted,
    ):
        assert heard_with(listener, admitted, other) == {b"admitted"}
    assert capfd.readouterr().err == ""


def test_each_end_needs_only_its_own_secret_and_more_clients_can_be_added():
    server, client = keys("server"), keys("client")
    shutil.copy(client / "client.key", server / "second.key")
    shutil.copy(server / "server.key", client)
    for unneeded in ("server/client.key_secret", "client/server.key_secret", "client/client.key"):
        Path(unneeded).unlink()
    with closing(ZmqListener(ANY_PORT, Access(server))) as listener, dial(listener, Access(client)) as wire:
        assert heard_with(listener, wire) == {b"admitted"}


@pytest.mark.parametrize("name", ["server.key_secret", "client.key"])
@pytest.mark.parametrize("content", [None, "", "public-key", f'public-key = "{"~" * 40}"'])
def test_a_missing_or_damaged_key_is_named(name, content):
    path = keys("keys") / name
    path.unlink() if content is None else path.write_text(content)
    with pytest.raises(BadAddress, match=name):
        ZmqListener(ANY_PORT, Access(path.parent))


def test_a_secret_that_does_not_match_its_public_key_is_refused():
    (public, _), (_, secret) = zmq.curve_keypair(), zmq.curve_keypair()
    (keys("keys") / "server.key_secret").write_bytes(
        b'public-key = "%s"\nsecret-key = "%s"\n' % (public, secret)
    )
    with pytest.raises(BadAddress, match="no matching pair"):
        ZmqListener(ANY_PORT, Access(Path("keys")))


def test_keys_are_private_and_never_overwritten():
    files = {path: path.read_bytes() for path in keys("keys").iterdir()}
    assert len(files) == 4
    assert {stat.S_IMODE(path.stat().st_mode) for path in files} == {0o600}
    assert cli("keys", "keys").status == cli("keys", "keys/client.key").status == 2
    assert {path: path.read_bytes() for path in files} == files


@pytest.mark.parametrize("url", [ANY_PORT, "ipc://socket"])
def test_an_address_in_use_is_refused_and_then_free_again(url):
    with closing(ZmqListener(url, Access())) as first, pytest.raises(BadAddress, match="in use"):
        ZmqListener(first.url, Access())
    ZmqListener(first.url, Access()).close()


def test_an_ipc_address_never_replaces_a_file():
    Path("notes").write_text("mine")
    with pytest.raises(BadAddress):
        ZmqListener("ipc://notes", Access())
    assert Path("notes").read_text() == "mine"


def test_an_oversized_message_never_reaches_the_listener():
    with closing(ZmqListener(ANY_PORT, Access())) as listener, dial(listener, Access()) as wire:
        heard_with(listener, wire)
        wire.send(bytes(4 * MAX_MESSAGE_BYTES))
        assert heard_with(listener, wire) | heard_with(listener, wire) == {b"admitted"}
