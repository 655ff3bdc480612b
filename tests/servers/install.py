"""Brings the real test servers into `.servers/`: `python -m tests.servers.install`. It needs no root."""

import json
import shutil
import subprocess
import tempfile
from pathlib import Path

FOLDER = Path(__file__).resolve().parents[2] / ".servers"
NODE_MODULES = FOLDER / "node" / "node_modules"
NODE_OPCUA = "2.182.2"  # the last release for Node 20
PATIENCE_S = 600


class Unavailable(Exception):
    pass


def influxd():
    """The InfluxDB 1 server program, or None."""
    unpacked = FOLDER / "influxdb" / "usr" / "bin" / "influxd"
    if unpacked.exists():
        return str(unpacked)
    found = shutil.which("influxd")
    if found and "v1." in subprocess.run([found, "version"], capture_output=True, text=True).stdout:
        return found
    return None


def node_opcua():
    """The node program if node-opcua is installed for it, or None."""
    manifest = NODE_MODULES / "node-opcua" / "package.json"
    complete = (NODE_MODULES / ".package-lock.json").exists()  # npm writes it last
    if complete and manifest.exists() and json.loads(manifest.read_bytes())["version"] == NODE_OPCUA:
        return shutil.which("node")
    return None


def run(*command, cwd):
    if shutil.which(command[0]) is None:
        raise Unavailable(f"{command[0]} is not on PATH")
    try:
        done = subprocess.run(
            command, cwd=cwd, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=PATIENCE_S
        )
    except subprocess.TimeoutExpired:
        raise Unavailable(f"{command[0]} did not finish in {PATIENCE_S} s") from None
    if done.returncode:
        raise Unavailable(f"{command[0]} failed: {' / '.join(done.stderr.strip().splitlines()[-3:])}")


def install_influxdb():
    with tempfile.TemporaryDirectory(dir=FOLDER) as name:
        scratch = Path(name)
        try:
            run("apt-get", "download", "influxdb", cwd=scratch)
        except Unavailable:  # the machine's package lists are missing or old: fetch private ones
            (scratch / "lists" / "partial").mkdir(parents=True)
            (scratch / "cache").mkdir()
            private = ("-o", f"Dir::State::Lists={scratch}/lists", "-o", f"Dir::Cache={scratch}/cache")
            failed_update = ""
            try:
                run("apt-get", *private, "update", cwd=scratch)
            except Unavailable as error:  # one broken source need not matter
                failed_update = f" (before that, {error})"
            try:
                run("apt-get", *private, "download", "influxdb", cwd=scratch)
            except Unavailable as error:
                raise Unavailable(f"{error}{failed_update}") from None
        run("dpkg-deb", "-x", str(next(scratch.glob("*.deb"))), "unpacked", cwd=scratch)
        shutil.rmtree(FOLDER / "influxdb", ignore_errors=True)
        (scratch / "unpacked").rename(FOLDER / "influxdb")


def install_node_opcua():
    folder = NODE_MODULES.parent
    folder.mkdir(exist_ok=True)
    manifest = {"private": True, "dependencies": {"node-opcua": NODE_OPCUA}}
    (folder / "package.json").write_text(json.dumps(manifest))
    run("npm", "install", "--ignore-scripts", "--no-audit", "--no-fund", "--no-update-notifier", cwd=folder)


def main():
    FOLDER.mkdir(exist_ok=True)
    servers = (("InfluxDB", influxd, install_influxdb), ("node-opcua", node_opcua, install_node_opcua))
    for name, find, install in servers:
        try:
            if not find():
                print(f"{name}: installing", flush=True)
                install()
            if not find():
                raise Unavailable("it is installed, but its program was not found")
            print(f"{name}: ready")
        except (Unavailable, OSError) as error:
            print(f"{name}: NOT AVAILABLE, because {error}. Its tests will be skipped, and fail in CI.")


if __name__ == "__main__":
    main()
