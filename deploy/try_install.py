"""Tries the package that is installed beside this Python: every module, the demo, and the daemon.

It writes into the current folder, and calls no other host.
"""

import importlib
import json
import pkgutil
import signal
import subprocess
import sys
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

ASSIMILATOR = Path(sys.executable).with_name("assimilator")
CONFIG = """\
store = "demo-store"
feeds = [{kind = "folder", path = "inbox"}]
http = {listen = "127.0.0.1:0"}
"""


def import_everything() -> None:
    for package in ("assimilator", "feeds", "state"):
        for module in pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}."):
            if not module.name.endswith("__main__"):
                importlib.import_module(module.name)


def run(*arguments: str) -> str:
    return subprocess.run([ASSIMILATOR, *arguments], check=True, stdout=subprocess.PIPE, text=True).stdout


def try_demo() -> None:
    run("replay", "--help")
    print(run("demo", "--store", "demo-store"))
    if failures := json.loads(run("status", "demo-store", "--json"))["failures"]:
        sys.exit(f"models failed: {failures}")


def try_daemon() -> None:
    Path("inbox").mkdir(exist_ok=True)
    Path("trial.toml").write_text(CONFIG)
    with subprocess.Popen([ASSIMILATOR, "run", "trial.toml"], stdout=subprocess.PIPE, text=True) as daemon:
        try:
            url = next(line["url"] for line in map(json.loads, daemon.stdout or ()) if "url" in line)
            for route in ("", "healthz", "metrics", "api/fires"):
                build_opener(ProxyHandler({})).open(f"{url.rstrip('/')}/{route}", timeout=60).close()
        finally:
            daemon.send_signal(signal.SIGTERM)
            daemon.communicate()
    if daemon.returncode:
        sys.exit(f"the daemon ended with status {daemon.returncode}")


if __name__ == "__main__":
    import_everything()
    try_demo()
    try_daemon()
    print(f"It works on Python {sys.version.split()[0]}.")
