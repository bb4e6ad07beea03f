"""Test hosts on a bridge. `tests/cluster/run` provides the sealed network around them."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import psutil

from tests.support import ROOT, wait_until

HOME = "/mnt/host/home"


def shell(*command):
    return subprocess.run(
        list(map(str, command)), check=True, capture_output=True, text=True
    ).stdout


def build_bridge():
    if shell("ip", "route", "show").strip() or "DISTBANDIT_SCRATCH" not in os.environ:
        raise RuntimeError("These tests need a network of their own. Run make test-cluster.")
    shell("ip", "link", "set", "lo", "up")
    shell("ip", "link", "add", "bridge0", "type", "bridge")
    shell("ip", "address", "add", "10.77.0.1/24", "dev", "bridge0")
    shell("ip", "link", "set", "bridge0", "up")


class Host:
    def __init__(self, number, scratch, key):
        self.name, self.address, self.key = f"host{number}", f"10.77.0.{10 + number}", key
        self.folder = scratch / self.name
        self.home = self.folder / "home"
        self._write_files()
        arguments = self.name, self.address, self.folder, os.environ["DISTBANDIT_WHEELS"], ROOT
        namespaces = "--net", "--pid", "--mount", "--uts", "--mount-proc", "--fork", "--kill-child"
        boot = shutil.copy(Path(__file__).with_name("boot-host"), self.folder)
        with (self.folder / "boot.log").open("w") as log:
            self._process = subprocess.Popen(
                ["unshare", *namespaces, "bash", boot, *map(str, arguments)], stdout=log, stderr=log
            )
        (self._first,) = wait_until(psutil.Process(self._process.pid).children)
        link = f"to-{self.name}"
        shell("ip", "link", "add", link, "type", "veth", "peer", "eth0", "netns", self._first.pid)
        shell("ip", "link", "set", link, "master", "bridge0", "up")
        wait_until(lambda: "listening" in (self.folder / "boot.log").read_text(), seconds=20)

    def _write_files(self):
        (self.folder / "tmp").mkdir(parents=True)
        (self.folder / "tmp").chmod(0o1777)
        self.home.mkdir()
        shell("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", self.folder / "host_key")
        files = {
            "passwd": f"root:x:0:0::{HOME}:/bin/bash\nsshd:x:100:65534::/run/sshd:/bin/false\n",
            "shadow": "root:*:20000::::::\n",
            "hosts": f"127.0.0.1 localhost\n{self.address} {self.name}\n",
            "resolv.conf": "nameserver 127.0.0.1\n",
            "authorized_keys": self.key.with_suffix(".pub").read_text(),
            "sshd_config": (
                "HostKey /mnt/host/host_key\nAuthorizedKeysFile /mnt/host/authorized_keys\n"
                "StrictModes no\nPasswordAuthentication no\nUseDNS no\nPidFile none\n"
            ),
            # The package source, the usual limit on open files, and a short wait for the host that
            # a test has killed.
            "home/.bashrc": (
                f"export PATH={sys.base_prefix}/bin:/usr/sbin:/usr/bin:/sbin:/bin\n"
                "export PIP_CONFIG_FILE=/dev/null PIP_NO_INDEX=1 PIP_FIND_LINKS=/mnt/wheels\n"
                "ulimit -Sn 1024\n"
                "export DISTBANDIT_HOST_WAIT=$(cat ~/host-wait 2>/dev/null || echo 600)\n"
            ),
            "home/.profile": "source ~/.bashrc\n",
        }
        for name, text in files.items():
            (self.folder / name).write_text(text)

    def run(self, command):
        options = "-oStrictHostKeyChecking=no", "-oUserKnownHostsFile=/dev/null", "-F/dev/null"
        return shell("ssh", *options, "-i", self.key, f"root@{self.address}", command)

    def commands(self):
        """Each of its processes, by its command line."""
        lines = {}
        for process in self._first.children(recursive=True):
            try:
                lines[" ".join(process.cmdline())] = process
            except psutil.Error:
                continue
        return lines

    def kill(self):
        """As if unplugged: the link goes first, so that no socket is closed in order."""
        if self._process.poll() is None:
            shell("ip", "link", "set", f"to-{self.name}", "down")
            self._first.kill()
            self._process.wait()
