"""Each guard, against the server that `bayesmaint app` starts. Every request goes to that server, on 127.0.0.1."""

import contextlib
import http.client
import re
import socket

import pytest

from bayesmaint.cli import main
from bayesmaint.workbench.answers import File

pytestmark = pytest.mark.slow
SOCKET = "_nicegui_ws/socket.io/?EIO=4&transport="
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}
FORM = b'--x\r\nContent-Disposition: form-data; name="file"; filename="a.toml"\r\n\r\nformat = 1\r\n--x--\r\n'


def ask(workbench, path, headers=(), body=None):
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", workbench.port, timeout=120)) as connection:
        connection.request("GET" if body is None else "POST", path, body, dict(headers))
        answer = connection.getresponse()
        return answer.status, answer.read().decode(errors="replace"), answer.headers


@pytest.fixture(scope="module")
def doors(workbench):
    """Each way in: its path after the token, headers and body, and the status that lets it through."""
    text = ask(workbench, f"/{workbench.token}/diagram")[1]
    return {
        "page": ("learn", {}, None, 200),
        "script": (re.search(r'_nicegui/[^"]*/nicegui\.js', text)[0], {}, None, 200),
        "upload": (
            re.search(r"_nicegui/client/[\w-]+/upload/\d+", text)[0],
            {"Content-Type": "multipart/form-data; boundary=x"},
            FORM,
            200,
        ),
        "polling": (SOCKET + "polling", {}, None, 200),
        "socket": (SOCKET + "websocket", UPGRADE, None, 101),
    }


@pytest.mark.parametrize("door", ["page", "script", "upload", "polling", "socket"])
def test_each_way_in_needs_the_token_and_our_own_host_and_origin(workbench, doors, door):
    path, headers, body, welcome = doors[door]
    token, port = workbench.token, workbench.port

    def status(prefix, **more):
        return ask(workbench, f"{prefix}/{path}", headers | more, body)[0]

    assert status(f"/{token}") == status(f"/{token}", Origin=f"http://127.0.0.1:{port}") == welcome
    for prefix in ("", f"/{token[:-1]}", f"/{token}x", "/%C3%A9"):
        assert status(prefix) == 403
    for host in (f"elsewhere.invalid:{port}", f"127.0.0.1.elsewhere.invalid:{port}", "127.0.0.1", ""):
        assert status(f"/{token}", Host=host) == 403
    for origin in ("http://elsewhere.invalid", "http://127.0.0.1", "null"):
        assert status(f"/{token}", Origin=origin) == 403


def test_the_printed_address_leads_to_a_page_and_a_refusal_keeps_the_token(workbench):
    assert workbench.address == f"http://127.0.0.1:{workbench.port}/?token={workbench.token}"
    assert len(workbench.token) >= 32
    status, _, headers = ask(workbench, f"/?token={workbench.token}")
    assert status == 303
    status, _, headers = ask(workbench, headers["Location"])
    assert status == 200
    assert "frame-ancestors 'none'" in headers["Content-Security-Policy"]
    status, text, headers = ask(workbench, "/?token=wrong")
    assert status == 403
    assert workbench.token not in text + str(headers)


def test_an_upload_past_the_limit_is_refused_before_it_is_sent(workbench, doors):
    path, headers, *_ = doors["upload"]
    status, text, _ = ask(workbench, f"/{workbench.token}/{path}", headers | {"Content-Length": "21000000"}, b"")
    assert (status, text) == (413, "The file is larger than the limit of 20 MB.")
    assert ask(workbench, f"/{workbench.token}/{path}", headers | {"Transfer-Encoding": "chunked"}, b"")[0] == 411


def test_no_path_reaches_a_file_on_the_server(workbench, doors, tmp_path):
    (tmp_path / "mine.txt").write_text("not for the browser")
    folder = doors["script"][0].rpartition("/")[0]
    for path in (tmp_path / "mine.txt", f"{folder}/{'%2e%2e/' * 12}{tmp_path}/mine.txt"):
        status, text, _ = ask(workbench, f"/{workbench.token}/{path}")
        assert status == 404
        assert "not for the browser" not in text


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        ("../../a.csv", "a.csv"),
        (r"C:\x\b c.xlsx", "b c.xlsx"),
        ("..", "file"),
        ("-o.csv", "o.csv"),
        ("NUL", "file-NUL"),
    ],
)
def test_an_uploaded_name_is_never_a_path(given, kept):
    assert File.named(given, b"").name == kept


def test_it_listens_on_loopback_only(workbench):
    from bayesmaint.workbench.server import _listen

    with _listen(0) as listener:
        assert listener.getsockname()[0] == "127.0.0.1"


def test_a_port_in_use_and_a_missing_file_get_a_message(workbench, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["app", "--no-browser", "--port", str(taken.getsockname()[1])]) == 2
    assert "Choose another" in capsys.readouterr().err
    assert main(["app", "absent.toml", "--no-browser"]) == 2
    assert "no such file" in capsys.readouterr().err
