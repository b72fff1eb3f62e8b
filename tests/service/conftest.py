import json
import subprocess
import threading
from contextlib import suppress

import psutil
import pytest
import requests

from tests.support import command, eventually, toy_environment, write_geojson

INBOX = '[[feeds]]\nname = "inbox"\nkind = "folder"\npath = "inbox"\nevery = "0.3s"\n'
IN_PROCESS = "[dask]\nworkers = 0\n"
HTTP = '[http]\nlisten = "127.0.0.1:0"\n'


class Service:
    """A real daemon in a folder of its own."""

    def __init__(self, folder):
        self.folder, self.store, self.config = folder, folder / "store", folder / "config.toml"
        self.environment = toy_environment(folder)
        self.log, self._processes = [], []
        (folder / "inbox").mkdir()

    def configure(self, *tables, models=("persistence", "buffer")):
        self.config.write_text(f'store = "store"\nfire_models = {json.dumps(models)}\n' + "\n".join(tables))

    def spawn(self, arguments, **options):
        self._processes.append(subprocess.Popen(arguments, env=self.environment, text=True, **options))
        return self._processes[-1]

    def start(self, launcher=None):
        self.log = log = []
        arguments = [*launcher, "run", self.config] if launcher else command("run", self.config)
        self.process = process = self.spawn(arguments, stdout=subprocess.PIPE)
        threading.Thread(target=lambda: log.extend(map(json.loads, process.stdout)), daemon=True).start()
        self.wait_for("started")

    def stop(self):
        self.process.terminate()
        assert self.process.wait(60) == 0

    def logged(self, message, **facts):
        return [line for line in self.log if message in line["message"] and facts.items() <= line.items()]

    def wait_for(self, message, count=1, **facts):
        eventually(lambda: len(self.logged(message, **facts)) >= count or self.process.poll() is not None)
        assert len(self.logged(message, **facts)) >= count, self.log
        return self.logged(message, **facts)[count - 1]

    def drop(self, *perimeters):
        write_geojson(
            self.folder / "inbox" / f"{len(list((self.folder / 'inbox').iterdir()))}.geojson", perimeters
        )

    def get(self, path):
        with requests.Session() as session:
            session.trust_env = False
            return session.get(self.wait_for("listening")["url"] + path, timeout=30)

    def close(self):
        for process in self._processes:
            with suppress(psutil.NoSuchProcess):
                for member in [*psutil.Process(process.pid).children(recursive=True), process]:
                    member.kill()
            process.wait()


@pytest.fixture
def service(tmp_path):
    running = Service(tmp_path)
    yield running
    running.close()
