"""Tasks and their results as bytes, so that dask only moves them and its scheduler imports no model."""

import hashlib
import io
import logging
import pickle
from collections import ChainMap
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import cloudpickle

_MOST_HELD = 16
_held: dict[str, bytes] = {}  # in a worker: what was shared, by its digest
log = logging.getLogger(__name__)

T = TypeVar("T")


class Shared(dict[str, T]):
    """A bulky part of many tasks, such as the models with their priors. A worker is sent it once. Never change it."""

    @cached_property
    def pickled(self) -> bytes:
        return cloudpickle.dumps(dict(self))

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.pickled).hexdigest()


class Message(NamedTuple):
    task: bytes
    shared: Mapping[str, bytes]  # by digest: what `task` refers to


class Reply(NamedTuple):
    value: Any = None
    failure: str = ""  # as text: the writer need not be able to unpickle an error
    needs_shared: bool = False


def pack(task: Callable[[], Any]) -> Message:
    stream, shared = io.BytesIO(), {}

    def refer_to(part: Shared) -> tuple:
        shared[part.digest] = part.pickled
        return _recall, (part.digest,)

    _Pickler(stream, {Shared: refer_to}).dump(task)
    return Message(stream.getvalue(), shared)


def run(task: bytes, shared: bytes) -> bytes:
    """On a worker. `shared` is empty unless a reply has asked for it."""
    if shared:
        if len(_held) > _MOST_HELD:
            _held.clear()
        _held.update(pickle.loads(shared))
    try:
        return cloudpickle.dumps(Reply(pickle.loads(task)()))
    except _NotHeldError:
        return pickle.dumps(Reply(needs_shared=True))
    except BaseException as error:  # such as a Rust library's panic, which dask would raise in the writer
        log.debug("task failed", exc_info=True)
        return pickle.dumps(Reply(failure=described(error)))


def described(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"[:500]


class _Pickler(cloudpickle.Pickler):
    def __init__(self, stream: io.BytesIO, reducers: dict[type, Callable]) -> None:
        self.dispatch_table = ChainMap(reducers, cloudpickle.Pickler.dispatch_table)
        super().__init__(stream)


class _NotHeldError(Exception):
    pass


def _recall(digest: str) -> Any:
    """Unpickled for each task, so that none can leave a trace in the next."""
    if (pickled := _held.get(digest)) is None:
        raise _NotHeldError
    return pickle.loads(pickled)
