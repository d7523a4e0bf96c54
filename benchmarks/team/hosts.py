"""Hosts on a network that can be cut, made of network namespaces. The machine's is untouched."""

import os
import shutil
import socket
import subprocess
import time

_UNSHARE = ("unshare", "--map-root-user", "--net")
_SUBNET = "10.22.0"
# Shared memory would go round the network. Discovery is by multicast, which cannot leave it.
DDS = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}


def why_no_hosts():
    """Empty if they can be made here."""
    if missing := [each for each in ("unshare", "nsenter", "ip") if shutil.which(each) is None]:
        return f"{' and '.join(missing)} is not installed"
    trial = "ip link add hub type bridge && ip link add one type veth peer name two"
    done = subprocess.run(in_own_network("sh", "-c", trial), capture_output=True, text=True)
    return f"network namespaces cannot be made: {done.stderr.strip()}" if done.returncode else ""


def in_own_network(*command):
    return [*_UNSHARE, *command]


class Hosts:
    """Each is on a port of one bridge. This process is at the bridge, and always reaches them all.

    It must have been started by `in_own_network`.
    """

    def __init__(self, names):
        if [name for _, name in socket.if_nameindex()] != ["lo"]:
            raise RuntimeError("this process has a network already; start it by in_own_network")
        self._holders = {}
        _ip("link add hub type bridge mcast_snooping 0")
        _bring_up("hub", 1)
        for number, name in enumerate(names, 2):
            # It keeps the namespace, and ends with this process, which closes its input.
            holder = subprocess.Popen(["unshare", "--net", "cat"], stdin=subprocess.PIPE)
            self._holders[name] = holder
            while os.readlink(f"/proc/{holder.pid}/ns/net") == os.readlink("/proc/self/ns/net"):
                time.sleep(0.01)
            _ip(f"link add to_{name} type veth peer name eth0 netns {holder.pid}")
            _ip(f"link set to_{name} master hub up")
            _bring_up("eth0", number, self.on(name))

    def on(self, name):
        """The words that run a command on that host."""
        return ["nsenter", f"--target={self._holders[name].pid}", "--net"]

    def cut(self, *names):
        """These no longer reach each other, and all the others do."""
        for name in self._holders:
            _ip(f"link set to_{name} type bridge_slave isolated {'on' if name in names else 'off'}")

    def heal(self):
        self.cut()

    def close(self):
        for holder in self._holders.values():
            holder.communicate()


def _bring_up(device, number, host=()):
    _ip(f"address add {_SUBNET}.{number}/24 dev {device}", host)
    for command in (
        "link set lo up",
        f"link set {device} up",
        f"route add 224.0.0.0/4 dev {device}",
    ):
        _ip(command, host)


def _ip(command, host=()):
    subprocess.run([*host, "ip", *command.split()], check=True)
