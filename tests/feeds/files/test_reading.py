import gzip
import io
import os
import shutil
import zipfile

import pytest

from feeds.files import find, read
from feeds.files.problems import MAX_BYTES, MB
from state.errors import InputError
from tests.feeds.files.samples import TABLE, TIME, feature, geojson, write

PERIMETER = geojson(feature(fire="a", time=TIME))


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def test_find_skips_only_what_cannot_be_data(tmp_path):
    data = ["a.shp", "b.unknown", "deep/c.txt", "orphan.dbf", "readme.csv"]
    others = [
        "a.DBF",
        "a.shx",
        "a.prj",
        "a.shp.xml",
        "README",
        "README.md",
        ".hidden",
        ".git/x",
        "d.csv.part",
    ]
    for name in data + others:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    (tmp_path / "deep/loop").symlink_to(tmp_path)
    assert find([tmp_path, tmp_path / "a.shx"]) == [tmp_path / name for name in data]
    assert find([tmp_path / ".hidden"]) == [tmp_path / ".hidden"]
    with pytest.raises(InputError, match="absent: no such"):
        find([tmp_path / "absent"])


def test_a_bad_member_of_an_archive_costs_only_itself(tmp_path):
    members = {"../../up.csv": TABLE, "p/fire.json.gz": gzip.compress(PERIMETER.encode()), "bad.json": "{"}
    path = write(tmp_path, zipped(members))
    batch = read(path)
    assert (len(batch.detections), len(batch.perimeters)) == (3, 1)
    assert [item.where for item in batch.set_aside] == [f"{path}/bad.json"]


def test_tar_archive(tmp_path):
    (tmp_path / "in").mkdir()
    write(tmp_path / "in", TABLE)
    assert len(read(shutil.make_archive(tmp_path / "a", "gztar", tmp_path / "in")).detections) == 3


REFUSED = {
    "is empty": lambda: b"",
    "binary": lambda: bytes(range(256)),
    "JSON.*cut short": lambda: PERIMETER[:-30],
    "archive is damaged or cut short": lambda: zipped({"a": TABLE})[:-10],
    "damaged or cut short": lambda: gzip.compress(TABLE.encode())[:-10],
    "damaged": lambda: b"SQLite format 3\0" + bytes(200),
    "not valid KML": lambda: "<kml><Document>",
    "not KML": lambda: "<html>Gateway timeout</html>",
    "entities": lambda: '<!DOCTYPE kml [<!ENTITY a "b">]><kml>&a;</kml>',
    "only links": lambda: "<kml><NetworkLink/></kml>",
    "error reply": lambda: '{"error": {"code": 429}}',
    "holds no data": lambda: zipped({"README.md": "hello"}),
    "LFS": lambda: "version https://git-lfs.github.com/spec/v1",
    "nested too deeply": lambda: "[" * 100_000,
    "folders are nested": lambda: "<kml>" + "<Folder>" * 50 + "</Folder>" * 50 + "</kml>",
    "archives are nested": lambda: zipped({"a": zipped({"b": zipped({"c": zipped({"d": TABLE})})})}),
    "unpacks to over": lambda: gzip.compress(bytes(MB)) * 100,
    "unpacks to over 50 MB": lambda: zipped({"a": bytes(51 * MB)}),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_an_unreadable_file_is_named_with_its_cause(tmp_path, cause):
    path = write(tmp_path, REFUSED[cause]())
    with pytest.raises(InputError, match=f"^{path}[^ ]*: .*{cause}"):
        read(path)


def test_an_oversized_file_is_refused_unread(tmp_path):
    path = write(tmp_path, TABLE * 100)
    os.truncate(path, MAX_BYTES + MB)
    with pytest.raises(InputError, match="over the limit of 1,000 MB"):
        read(path)


def test_a_pipe_is_refused_and_not_waited_on(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="not a regular file"):
        read(tmp_path / "pipe")
