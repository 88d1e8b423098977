"""The real command, over HTTP and its WebSocket, with no browser."""

import base64
import http.client
import io
import itertools
import json
import os
import socket
import time
import zipfile
from contextlib import ExitStack, closing
from urllib.parse import quote, urlsplit

import numpy as np
import pytest
from typer.testing import CliRunner

import arraysynth as syn
from arraysynth import designer
from arraysynth.cli import app
from arraysynth.core import limits
from benchmarks import browser as driving

PATIENCE = 120
LINE = '[array]\nkind = "linear"\ncount = 8\n'
SHELF = '[[constraints]]\nkind = "shelf"\nstart = 20\nmax_db = -20\n'
POSITIONS = "x (wavelengths),y (wavelengths)\n" + "".join(f"{x / 2},0\n" for x in range(6))
INDEX = "File Name,X (m),Y (m),Z (m)\n{0},0,0,0\n{0},0.015,0,0\n"
# HFSS's far field of a short dipole along x, in quadrature so that TOML cannot hold it.
FFD = "0 180 13\n0 360 25\nFrequencies 1\nFrequency 1e10\n" + "".join(
    f"0 {np.cos(theta) * np.cos(phi)} 0 {-np.sin(phi)}\n"
    for theta in np.linspace(0, np.pi, 13)
    for phi in np.linspace(0, 2 * np.pi, 25)
)


class Client:
    """What the page's own script does."""

    def __init__(self, link, stack, uploads=""):
        from websockets.sync.client import connect

        self.host, self.token = urlsplit(link).netloc, link.partition("token=")[2]
        address = f"ws://{self.host}/{self.token}/socket?uploads={uploads}"
        self.socket = stack.enter_context(connect(address, max_size=None, proxy=None))
        self.numbers = itertools.count(1)
        self.greeting = self.reply(0)["result"]

    def send(self, action, channel=None, base=".", **arguments):
        request = {"id": next(self.numbers), "action": action, "arguments": arguments}
        self.socket.send(json.dumps(request | {"channel": channel, "base": base}))
        return request["id"]

    def reply(self, number, until_stage=None):
        while True:
            message = json.loads(self.socket.recv(PATIENCE))
            news = message["reply"].get("news")
            is_wanted = not news or (until_stage and news.get("stage") == until_stage)
            if message["id"] == number and is_wanted:
                return message["reply"]

    def ask(self, action, **arguments):
        return self.reply(self.send(action, **arguments))

    def start(self, text, base="."):
        return self.send("solve", "solve", base, text=text, choice={}, pins=[], earlier=None)

    def solve(self, text, base="."):
        return self.reply(self.start(text, base))

    def upload(self, name, content, headers=None):
        path = f"/{self.token}/upload?uploads={self.greeting['uploads']}&name={quote(name)}"
        return fetch(self.host, path, "PUT", content, headers)


def fetch(host, path, method="GET", body=None, headers=None):
    with closing(http.client.HTTPConnection(host, timeout=PATIENCE)) as connection:
        connection.request(method, path, body, headers or {})
        response = connection.getresponse()
        return response.status, response.read().decode() if response.status != 101 else ""


def eventually(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return condition()


def is_running(process):
    try:
        os.kill(process, 0)
    except ProcessLookupError:
        return False
    return True


@pytest.fixture
def connect(server):
    with ExitStack() as stack:
        yield lambda link=server.link, uploads="": Client(link, stack, uploads)


@pytest.fixture
def client(connect):
    return connect()


def test_without_the_extra_the_command_says_how_to_get_it(monkeypatch):
    monkeypatch.setattr(designer, "_LIBRARIES", ("json", "not_installed"))
    done = CliRunner().invoke(app, ["design"])
    assert done.exit_code == 2
    assert "missing: not_installed." in done.output
    assert "pip install '.[designer]'" in done.output


def test_a_missing_file_and_a_busy_port_are_named(extra, tmp_path):
    done = CliRunner().invoke(app, ["design", str(tmp_path / "absent.toml"), "--no-browser"])
    assert (done.exit_code, "absent.toml: there is no such file" in done.output) == (2, True)
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = str(busy.getsockname()[1])
        done = CliRunner().invoke(app, ["design", "--port", port, "--no-browser"])
    assert (done.exit_code, f"--port {port} cannot be used" in done.output) == (2, True)


def test_it_listens_on_loopback_only(extra):
    from arraysynth.designer.server.launch import _listener

    with _listener(0) as listener:
        assert listener.getsockname()[0] == "127.0.0.1"


def test_every_route_needs_the_token_the_host_and_the_origin(client):
    host, token = client.host, client.token
    upgrade = {
        "Connection": "Upgrade",
        "Upgrade": "websocket",
        "Sec-WebSocket-Version": "13",
        "Sec-WebSocket-Key": base64.b64encode(bytes(16)).decode(),
    }
    routes = [
        ("GET", "/?token={}", {}, 200),
        ("GET", "/{}/main.js", {}, 200),
        ("PUT", f"/{{}}/upload?uploads={client.greeting['uploads']}&name=a.csv", {}, 204),
        ("GET", "/{}/socket", upgrade, 101),
    ]
    port = host.partition(":")[2]
    foreign = [
        {"Host": f"other.invalid:{port}"},
        {"Host": f"other.invalid:{port}", "Origin": f"http://other.invalid:{port}"},
        {"Origin": "http://other.invalid"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ]
    for method, path, own, status in routes:
        ours = own | {"Origin": f"http://{host}"}
        assert fetch(host, path.format(token), method, None, ours)[0] == status
        for wrong in ("", token[:-1], "0" * len(token), "%C3%A9"):
            assert fetch(host, path.format(wrong), method, None, own)[0] == 403
        for headers in foreign:
            assert fetch(host, path.format(token), method, None, own | headers)[0] == 403
    assert fetch(host, f"/{token}/..%2Fapp.py")[0] == 404


def test_no_key_that_names_a_file_leaves_the_starting_folder(server, client):
    secret = server.outside / "secret.csv"
    secret.write_text(POSITIONS)
    (server.folder / "link.csv").symlink_to(secret)
    (server.folder / "linked").symlink_to(server.outside)
    ground = '{kind = "geojson", satellite = {longitude = 0}, source = NAME}'
    templates = {
        ("array", "path"): '[ARRAY]\nKIND = "Positions"\nPATH = NAME',
        ("element", "path"): LINE + '[element]\nkind = "pattern_file"\npath = NAME',
        ("coupling", "path"): LINE + '[coupling]\nkind = "touchstone"\npath = NAME',
        ("objective", "covariance"): LINE + '[objective]\nkind = "output_power"\ncovariance = NAME',
        ("element", "paths"): LINE + '[element]\nkind = "embedded_files"\npaths = NAME',
        ("element", "paths", 0): LINE + '[element]\nkind = "embedded_files"\npaths = [NAME]',
        ("element", "patterns", 0, "path"): LINE
        + '[element]\nkind = "embedded"\npatterns = [{kind = "pattern_file", path = NAME}]',
        ("constraints", 0, "region", "regions", 0, "source"): LINE
        + f'[[constraints]]\nkind = "mask"\nregion = {{kind = "union", regions = [{ground}]}}',
    }
    beside = f"../{server.outside.name}"
    # A file that is not there gets the same answer, which so tells nothing about what is.
    names = [str(secret), f"{beside}/secret.csv", f"{beside}/absent.csv", "link.csv"]
    for name in [*names, "linked/secret.csv", "linked/../secret.csv"]:
        for path, template in templates.items():
            error = client.solve(template.replace("NAME", json.dumps(name)))["error"]
            assert (tuple(error["path"]), "outside the folder" in error["brief"]) == (path, True)
        assert "outside the folder" in client.ask("open", name=name)["error"]["message"]
        refusal = client.ask("pin_weights", text=LINE, form=f"path = {json.dumps(name)}")
        assert "outside the folder" in refusal["error"]["message"]
    text = templates["array", "path"].replace("NAME", '"secret.csv"')
    assert "outside the folder" in client.solve(text, str(server.outside))["error"]["message"]
    assert client.ask("files", base=str(server.outside))["result"] == []
    assert "link.csv" not in client.ask("files")["result"]


def test_a_file_that_an_index_names_cannot_be_a_link_out(server, client):
    (server.outside / "far.ffd").write_text(FFD)
    (server.folder / "near.ffd").write_text(FFD)
    (server.folder / "far.ffd").symlink_to(server.outside / "far.ffd")
    text = '[array]\nkind = "linear"\ncount = 2\nfrequency = 1e10\n'
    text += '[element]\nkind = "embedded_files"\npaths = "index.txt"\n'
    (server.folder / "index.txt").write_text(INDEX.format("near.ffd"))
    assert "result" in client.solve(text)
    (server.folder / "index.txt").write_text(INDEX.format("far.ffd"))
    assert "far.ffd: this file is outside the folder" in client.solve(text)["error"]["message"]


def test_uploads_are_limited_and_belong_to_one_tab(connect):
    first, second = connect(), connect()
    text = '[array]\nkind = "positions"\npath = "C:\\\\mine\\\\row.csv"\n'
    assert first.upload("row.csv", POSITIONS)[0] == 204
    assert "no such file" in second.solve(text)["error"]["brief"]
    reloaded = connect(uploads=first.greeting["uploads"])
    assert first.upload("row.csv", POSITIONS + "3,0\n")[0] == 204
    # With no mask, the least weight energy is 1/n.
    for tab, count in ((first, 7), (reloaded, 6)):
        found = tab.solve(text)["result"]["summary"]["objective_db"]
        assert found == pytest.approx(-10 * np.log10(count), abs=0.01)
    for name in ("../row.csv", "a\\b.csv", "..", ".hidden", "", "nul.csv"):
        assert first.upload(name, b"1")[0] == 400
    claim = {"Content-Length": str(limits.FILE_BYTES + 1)}
    assert "past the limit of 268,435,456" in first.upload("row.csv", None, claim)[1]
    unannounced = iter([bytes(limits.PROBLEM_FILE_BYTES), b"1"])
    assert "past the limit of 16,777,216" in first.upload("large.toml", unannounced)[1]
    assert "large.toml" not in first.ask("files")["result"]
    assert "result" in first.solve(text)


def test_a_newer_solve_cancels_an_older_one_and_so_does_closing_the_tab(server, connect):
    first, second = connect(), connect()
    for tab, name in ((first, "replaced"), (second, "closed")):
        tab.reply(tab.start(f'title = "endless {name}"\n{LINE}'), "going on for ever")
    assert first.solve(LINE + SHELF)["result"]["summary"]["status"] == "optimal"
    assert eventually((server.folder / "replaced").exists)
    assert not (server.folder / "closed").exists()
    second.socket.close()
    assert eventually((server.folder / "closed").exists)


@pytest.mark.skipif(os.name != "posix", reason="it looks for a process by a signal")
def test_a_worker_that_will_not_stop_is_killed_and_one_that_dies_is_reported(server, client):
    client.reply(client.start(f'title = "stubborn first"\n{LINE}'), "going on for ever")
    number = client.start(f'title = "stubborn second"\n{LINE}')
    client.reply(number, "going on for ever")
    first, second = (int((server.folder / name).read_text()) for name in ("first", "second"))
    os.kill(second, 9)
    assert "process ended" in client.reply(number)["error"]["message"]
    assert client.solve(LINE)["result"]["summary"]["status"] == "optimal"
    assert eventually(lambda: not is_running(first))


def test_downloads_of_a_problem_with_data_files_stand_alone(client, tmp_path):
    client.upload("row.csv", POSITIONS)
    client.upload("one.ffd", FFD)
    plain = '[array]\nkind = "positions"\npath = "row.csv"\nfrequency = 1e10\n'
    plain += SHELF.replace("= 20", "= 30")
    with_pattern = plain + '[element]\nkind = "pattern_file"\npath = "one.ffd"\n'

    def downloaded(what, text):
        key = client.solve(text)["result"]["summary"]["key"]
        result = client.ask("download", what=what, text=text, key=key)["result"]
        content, folder = base64.b64decode(result["content"]), tmp_path / f"{what}{len(text)}"
        folder.mkdir()
        if result["ending"].endswith(".zip"):
            zipfile.ZipFile(io.BytesIO(content)).extractall(folder)
        else:
            (folder / f"problem{result['ending']}").write_bytes(content)
        return folder

    for text in (plain, with_pattern):
        weights = syn.load_weights(downloaded("weights", text) / "problem-weights.csv")
        again = syn.solve(syn.load_problem(downloaded("problem", text) / "problem.toml"))
        assert again.weights == pytest.approx(weights, abs=1e-9)
    script = downloaded("python", with_pattern) / "design.py"
    names = {"__file__": str(script)}
    exec(script.read_text().partition("\nsyn.save_results")[0], names)
    assert names["design"].weights == pytest.approx(weights, abs=1e-9)


def test_a_file_elsewhere_brings_only_its_own_data_and_nothing_is_left_behind(connect, tmp_path):
    folders = {name: tmp_path / name for name in ("start", "elsewhere", "temporary")}
    for folder in folders.values():
        folder.mkdir()
    text = '[array]\nkind = "positions"\npath = "row.csv"\n'
    for name, content in {"row.toml": text, "row.csv": POSITIONS, "other.csv": POSITIONS}.items():
        (folders["elsewhere"] / name).write_text(content)
    variables = {"TMPDIR": str(folders["temporary"])}
    with driving.designer(folders["start"], "../elsewhere/row.toml", variables=variables) as link:
        client = connect(link)
        first = client.greeting["first"]
        assert (first["name"], first["text"]) == ("row", text)
        assert "result" in client.solve(text, first["base"])
        refusal = client.solve(text.replace("row", "other"), first["base"])
        assert "outside the folder" in refusal["error"]["message"]
        assert list(folders["temporary"].iterdir())
    assert os.name != "posix" or not list(folders["temporary"].iterdir())


def test_a_reader_that_loads_its_library_late_still_works_under_confinement(client):
    pytest.importorskip("skrf", reason="the extra 'touchstone' is not installed")
    client.upload("pair.s2p", "# GHz S RI R 50\n10 0.1 0 0.05 0 0.05 0 0.1 0\n")
    text = '[array]\nkind = "linear"\ncount = 2\n[coupling]\nkind = "touchstone"\npath = "pair.s2p"'
    assert client.solve(text)["result"]["summary"]["status"] == "optimal"
