"""A file of another kind is named for what it is, by every command."""

import gzip
import io
import zipfile

import pytest

from crowd.files.kinds import kind_of


def zipped(name):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(name, "x")
    return buffer.getvalue()


UNREAD = {
    "plan.dwg": (b"AC1032\0\0\0\0\0\xff\xfe", "DWG"),
    "plan.pdf": (b"%PDF-1.7\n%\xe2\xe3\xcf\xd3\n", "PDF"),
    "scan.png": (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "picture"),
    "map.kmz": (zipped("doc.kml"), "KMZ"),
    "notes.docx": (zipped("word/document.xml"), "word-processor"),
    "model.ifc": (b"ISO-10303-21;\nHEADER;\n", "IFC"),
    "download.csv": (b"<!DOCTYPE html>\n<html><body>Sign in</body></html>", "web page"),
    "noise.toml": (bytes(range(1, 256)) * 4, "binary"),
}


@pytest.mark.parametrize(
    "command", ["run", "check", "batch", "capacity", "counts", "grade", "demand", "observe"]
)
@pytest.mark.parametrize("name", UNREAD)
def test_a_kind_that_nothing_reads_is_named(cli, tmp_path, command, name):
    content, words = UNREAD[name]
    (tmp_path / name).write_bytes(content)
    flags = ("--area", "0,0,1,1", "--line", "0,0,1,0") * (command == "observe")
    done = cli(command, tmp_path / name, *flags, "--out", tmp_path / "out")
    assert done.status == 2
    assert words in done.err.split(name)[-1]
    assert not any(blame in done.err for blame in ("UTF-8", "Unicode", "valid TOML"))


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("c.csv", "Zeit;Zählung\n08:00;4\n08:15;9\n".encode("cp1252"), "this is a table"),
        ("t.txt", b"# id frame x y\n1 0 0.5 1.5\n1 1 0.6 1.5\n1 2 0.7 1.5\n", "this is a table"),
        ("s.yaml", b"duration_s: 60\nsite:\n  corridor: [1, 2]\n", "a .yaml file"),
        ("m.json", b'{"type": "FeatureCollection", "features": []}', "GeoJSON"),
        ("s.toml.gz", gzip.compress(b"duration_s = 5", mtime=0), "gzip"),
        ("s.toml", b"duration_s = 1,5\nseed = 2,5\nname = a, b\n", "not valid TOML"),
    ],
)
def test_toml_is_blamed_only_for_what_was_meant_as_toml(cli, tmp_path, name, content, words):
    (tmp_path / name).write_bytes(content)
    assert words in cli("run", tmp_path / name, "--out", tmp_path / "out").err


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1256"])
def test_plain_text_is_of_no_other_kind(tmp_path, encoding):
    (tmp_path / "t").write_bytes("BM,الوقت,<5 min\n1,08:00,4\n".encode(encoding))
    assert kind_of(tmp_path / "t") is None
    (tmp_path / "t").write_bytes(("الوقت,العدد\n" + "08:00,4\n" * 9).encode(encoding))
    assert kind_of(tmp_path / "t") is None
