import itertools
import json
import os
import shutil
from contextlib import suppress

import numpy as np
import pytest
import xarray as xr
import zarr

from state import chunks
from state.chunks import Packed
from state.datasets import Append
from state.errors import StoreError
from state.folder import FolderBackend
from state.store import FORMAT_VERSION, Store
from state.text import CHARACTERS_A_CHUNK, characters_of
from state.variable import Variable
from state.writer import JOURNAL, Writer


def rows(first, count, path="a/b"):
    numbers = np.arange(first, first + count)
    variables = {
        "t": Variable(("t",), np.datetime64("2020-01-01", "s") + numbers * np.timedelta64(390, "m")),
        "text": Variable(("t",), np.array([f"río {n}" for n in numbers], dtype=object)),
        "field": Packed.of(Variable(("t", "x"), numbers[:, None] * np.ones(3))),
        "x": Variable(("x",), np.arange(3.0)),
    }
    return Append(path, "t", variables, chunk_rows=4)


def append(writer, *appends):
    with writer.commit() as commit:
        return [commit.append(item) for item in appends]


def test_any_run_of_appends_reads_back_the_same_by_xarray_and_by_us(tmp_path):
    sizes = np.random.default_rng(0).integers(1, 10, 12)
    with Writer(tmp_path) as writer:
        for first, count in zip(sizes.cumsum() - sizes, sizes, strict=True):
            assert append(writer, rows(first, count)) == [first]
    whole = rows(0, sizes.sum()).variables
    for consolidated in (True, False):
        data = xr.open_zarr(tmp_path / "a/b", consolidated=consolidated)
        np.testing.assert_array_equal(data.t, whole["t"].values)
        np.testing.assert_array_equal(data.field, whole["field"].unpack().values)
        assert data.text.values.tolist() == whole["text"].values.tolist()
    part = Store(tmp_path).read("a/b", 5, 14)
    np.testing.assert_array_equal(part["t"], whole["t"].values[5:14])
    np.testing.assert_array_equal(part["field"][:, 0], np.arange(5, 14))
    assert zarr.open_group(tmp_path, mode="r")["a"]["b"].metadata.zarr_format == 2


def test_a_variable_that_comes_or_goes_is_missing_in_the_other_rows(tmp_path):
    one = Variable(("t",), np.ones(1))
    with Writer(tmp_path) as writer:
        for names in ("a", "ab", "b"):
            append(writer, Append("d", "t", dict.fromkeys(names, one)))
    data = xr.open_zarr(tmp_path / "d")
    np.testing.assert_array_equal([data.a, data.b], [[1, 1, np.nan], [np.nan, 1, 1]])


def test_a_column_that_stays_the_same_is_not_rewritten_and_one_left_out_is_missing(tmp_path):
    def row(**values):
        return Append("d", "t", {name: Variable(("t",), np.array([v])) for name, v in values.items()})

    with Writer(tmp_path) as writer:
        append(writer, row(a=1.0, b=1.0))
        with writer.commit() as commit:
            commit.append(row(a=1.0, b=2.0))
            assert "d/a/0" not in commit.files
        append(writer, row(b=2.0), row(a=1.0, b=2.0))
    data = xr.open_zarr(tmp_path / "d")
    np.testing.assert_array_equal([data.a, data.b], [[1, 1, np.nan, 1], [1, 2, 2, 2]])


def test_every_chunk_of_a_column_is_stored_though_it_comes_late_or_goes(tmp_path):
    with Writer(tmp_path) as writer:
        for first, has_it in ((0, False), (9, True), (18, False)):
            more = {"late": Variable(("t",), np.ones(9))} if has_it else {}
            some = rows(first, 9)
            append(writer, Append(some.path, "t", some.variables | more, chunk_rows=4))
        assert writer.children("a/b/late") == list("0123456")
    np.testing.assert_array_equal(xr.open_zarr(tmp_path / "a/b").late, np.repeat([np.nan, 1, np.nan], 9))


def test_json_is_ascii_and_attributes_keep_numbers_that_are_not_finite(tmp_path):
    attrs = {"long_name": "Cañón 🔥 Ávila", "valid_range": np.array([0, np.inf]), "none": np.float32("nan")}
    with Writer(tmp_path) as writer:
        for _ in range(2):
            append(writer, Append("a", "t", {"v": Variable(("t",), np.ones(1), attrs)}))
        with writer.commit() as commit:
            commit.put_json("names.json", [attrs["long_name"]])
        assert writer.json("names.json") == [attrs["long_name"]]
        assert all(writer.get(key).isascii() for key in ("names.json", "a/.zmetadata", "a/v/.zattrs"))
    np.testing.assert_equal(xr.open_zarr(tmp_path / "a").v.attrs, attrs)


def test_no_damage_to_the_head_of_a_chunk_goes_unnoticed():
    for raw in (b"", b"8 bytes.", np.arange(300).tobytes()):
        good = chunks.compress(raw)
        assert chunks.decompress(good) == raw
        for place, value in itertools.product(range(8), range(256)):
            with suppress(chunks.DamagedChunkError):
                assert chunks.decompress(good[:place] + bytes([value]) + good[place + 1 :]) == raw


def test_rows_packed_in_either_order_join_the_same_dataset(tmp_path):
    values = np.arange(24).reshape(2, 3, 4)
    with Writer(tmp_path) as writer:
        for path, orders in (("f", "FC"), ("c", "CF")):
            for row, order in zip(values, orders, strict=True):
                packed = Packed.of(Variable(("t", "y", "x"), row[None]), order)
                append(writer, Append(path, "t", {"map": packed}))
            np.testing.assert_array_equal(xr.open_zarr(tmp_path / path)["map"], values)
            np.testing.assert_array_equal(writer.read(path)["map"], values)
            np.testing.assert_array_equal(writer.packed_row(path, 1)["map"].unpack().values[0], values[1])


def test_text_of_any_length_comes_back_whole(tmp_path):
    texts = ["", "río", "火" * 128, "火" * 129, "wait…", "nul\0", "x" * 5000]
    long = ["", "a", "b" * CHARACTERS_A_CHUNK, "c" * (CHARACTERS_A_CHUNK + 1), "d", "", "é"]
    with Writer(tmp_path) as writer:
        for short, prose in zip(texts, long, strict=True):
            columns = {
                "name": Variable(("t",), np.array([short], object)),
                "prose": Variable(("t", characters_of("prose")), np.array([prose], object)),
            }
            append(writer, Append("d", "t", columns, chunk_rows=3))
        assert {k: v.tolist() for k, v in writer.read("d").items()} == {"name": texts, "prose": long}
        assert writer.read("d", 3, 5)["name"].tolist() == texts[3:5]
        writer.open("d").to_netcdf(tmp_path / "d.nc")
    data = xr.open_zarr(tmp_path / "d")
    assert data.prose.values.tolist() == long
    assert data["name"].values.tolist()[:5] == ["", "río", "火" * 128, "火" * 127 + "…", "wait…"]
    data.isel(t=slice(5)).to_netcdf(tmp_path / "plain.nc")
    copy = xr.load_dataset(tmp_path / "plain.nc")
    assert all(copy[name].values.tolist() == data[name].values.tolist()[:5] for name in ("name", "prose"))


def test_a_backup_made_of_hard_links_does_not_change(tmp_path):
    with Writer(tmp_path / "store") as writer:
        append(writer, rows(0, 2))
        shutil.copytree(tmp_path / "store/a", tmp_path / "backup", copy_function=os.link)
        append(writer, rows(2, 1))
    assert xr.open_zarr(tmp_path / "backup/b", consolidated=False).sizes["t"] == 2


def test_a_commit_calls_back_only_once_it_has_landed(tmp_path, monkeypatch):
    seen = []

    def write():
        with writer.commit() as commit:
            commit.put("key", b"new")
            commit.when_landed.append(lambda: seen.append(Store(tmp_path).get("key")))

    def refuse(*_):
        raise OSError("full")

    with Writer(tmp_path) as writer:
        with monkeypatch.context() as patch:
            patch.setattr(FolderBackend, "put_durably", refuse)
            with pytest.raises(OSError, match="full"):
                write()
        write()
    assert seen == [b"new"]


def test_a_commit_that_raises_writes_nothing(tmp_path):
    misfit = Append("a/b", "t", {"field": Variable(("t", "x"), np.ones((1, 5)))})
    with Writer(tmp_path) as writer:
        append(writer, rows(0, 2))
        with pytest.raises(ValueError, match="do not fit"):
            append(writer, rows(2, 1), misfit)
        assert writer.rows("a/b") == 2


def test_a_commit_cut_short_at_any_file_is_readable_and_lands_whole_or_not_at_all(tmp_path, monkeypatch):
    real, outcomes = FolderBackend._replace, set()
    for allowed in range(100):
        folder, budget = tmp_path / str(allowed), iter(range(allowed))

        def replace(*arguments, budget=budget, **options):
            if next(budget, None) is None:
                raise OSError(28, "No space left on device")
            real(*arguments, **options)

        with Writer(folder) as writer:
            append(writer, rows(0, 3), rows(0, 3, "c"))
            with monkeypatch.context() as patch:
                patch.setattr(FolderBackend, "_replace", replace)
                try:
                    append(writer, rows(3, 2), rows(3, 2, "c"), rows(0, 1, "new"))
                    break
                except OSError:
                    data = xr.open_zarr(folder / "a/b", consolidated=True, chunks=None)
                    np.testing.assert_array_equal(data.field[:, 0], np.arange(data.sizes["t"]))
        with Writer(folder) as writer:
            outcomes.add((writer.rows("a/b"), writer.rows("c"), writer.rows("new")))
    assert outcomes == {(3, 3, 0), (5, 5, 1)}


def test_the_journal_restores_files_that_a_power_cut_left_empty(tmp_path):
    with Writer(tmp_path / "store") as writer:
        append(writer, rows(0, 3))
        append(writer, rows(3, 3))
        shutil.copytree(tmp_path / "store", tmp_path / "cut")
    for path in (tmp_path / "cut/a").rglob("*"):
        if path.is_file():
            path.write_bytes(b"")
    with Writer(tmp_path / "cut") as writer:
        np.testing.assert_array_equal(writer.open("a/b").field[:, 0], np.arange(6))
        assert writer.children(JOURNAL) == []


def test_a_second_writer_is_told_who_holds_the_store(tmp_path):
    with Writer(tmp_path), pytest.raises(StoreError, match=f"locked by process {os.getpid()} on"):
        Writer(tmp_path)
    Writer(tmp_path).close()


@pytest.mark.parametrize(
    ("attrs", "cause"),
    [({"format_version": FORMAT_VERSION + 1}, "newer than"), ({"title": "x"}, "not a wildfire")],
)
@pytest.mark.parametrize("opener", [Store, Writer])
def test_a_newer_or_foreign_store_is_refused_untouched(tmp_path, opener, attrs, cause):
    (tmp_path / ".zattrs").write_text(json.dumps(attrs))
    with pytest.raises(StoreError, match=cause):
        opener(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == [".zattrs"]


def test_reading_does_not_create_a_store(tmp_path):
    with pytest.raises(StoreError, match="no store here"):
        Store(tmp_path / "absent")
    assert not (tmp_path / "absent").exists()
