"""Pickles a running model, whatever its attributes are, so that it goes on as if it had never stopped.

Pickle alone would part each view of an array from the array. Here the memory under arrays is saved once, and
each array as its place in that memory. What cannot be pickled, such as a solver or a pool of threads, says in
its own `__getstate__` or `__reduce__` how it is left out.

*Guests* are the caller's controls and watchers. The caller holds on to them, so they are not made anew: each
one's state is put back into the object that stands in its place when the run is resumed.
"""

import io
import pickle
from collections.abc import Sequence
from types import SimpleNamespace
from typing import IO, Any

import numpy as np
import shapely
from numpy.lib.array_utils import byte_bounds

from crowd import spill
from crowd.checkpoints.pieces import Pieces

LARGE_BYTES = 1 << 16  # less memory than this goes into the pickle itself
PIECE_BYTES = 1 << 22
ALIGNMENT = 64  # of the widest vectors


def dump(state: object, guests: Sequence[object], file: IO[bytes], pieces: Pieces) -> set[str]:
    """Write `state` to a file and to some pieces, and return their names."""
    saver = _Saver(file, guests, pieces)
    saver.dump(state)
    return saver.names


def load(name: str, guests: Sequence[object], pieces: Pieces) -> Any:
    """Return what `dump` wrote to the piece of this name. That may run any code, so it must be trusted."""
    return _Loader(io.BytesIO(pieces.read(name)), guests, pieces).load()


def state_of(guest: object) -> Any:
    """Return a guest's attributes, or refuse one that is more than those, such as a kind of list."""
    recipe: list[Any] = [*guest.__reduce_ex__(pickle.HIGHEST_PROTOCOL), None]
    _, arguments, state, *items = recipe
    if any(each is not type(guest) for each in arguments) or any(each is not None for each in items):
        raise pickle.PicklingError(f"a {type(guest).__name__} holds more than its attributes")
    return state


class _Memory:
    """The bytes under an array and all its views."""

    def __init__(self, owner: np.ndarray) -> None:
        self.owner, (self.address, end) = owner, byte_bounds(owner)
        self.is_spilled = spill.is_spilled(owner)
        layout = {
            "version": 3,
            "typestr": "u1",
            "shape": (end - self.address,),
            "data": (self.address, False),
        }
        self.bytes = np.asarray(SimpleNamespace(__array_interface__=layout))


class _Saver(pickle.Pickler):
    def __init__(self, file: IO[bytes], guests: Sequence[object], pieces: Pieces) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self._guests, self._pieces = {id(guest): number for number, guest in enumerate(guests)}, pieces
        self._memories: dict[int, _Memory] = {}
        self.names: set[str] = set()

    def reducer_override(self, obj: Any) -> Any:
        if id(obj) in self._guests:
            return _Loader.guest, (self._guests[id(obj)],), state_of(obj)
        if type(obj) is np.ndarray and obj.nbytes and not obj.dtype.hasobject:
            memory = self._memory_under(obj)
            offset = obj.ctypes.data - memory.address
            return _view, (obj.shape, obj.dtype, memory, offset, obj.strides, obj.flags.writeable)
        if type(obj) is _Memory:
            placing = (len(obj.bytes), obj.address % ALIGNMENT, obj.is_spilled)
            return _Loader.memory, (*placing, self._contents(obj))
        if isinstance(obj, shapely.Geometry) and shapely.is_prepared(obj):
            return _prepared, obj.__reduce__()
        return NotImplemented

    def _memory_under(self, array: np.ndarray) -> _Memory:
        owner, base = array, array.base
        while base is not None:
            owner, base = base if isinstance(base, np.ndarray) else owner, getattr(base, "base", None)
        if id(owner) not in self._memories:
            self._memories[id(owner)] = _Memory(owner)
        return self._memories[id(owner)]

    def _contents(self, memory: _Memory) -> pickle.PickleBuffer | dict[int, str]:
        """Return a little memory itself, and of more the name of each piece that is not all zeros."""
        if len(memory.bytes) < LARGE_BYTES:
            return pickle.PickleBuffer(memory.bytes.data)
        names = {}
        for start in range(0, len(memory.bytes), PIECE_BYTES):
            if (piece := memory.bytes[start : start + PIECE_BYTES]).max():
                names[start] = self._pieces.add(piece.data)
            if memory.is_spilled:
                spill.release()
        self.names.update(names.values())
        return names


class _Loader(pickle.Unpickler):
    def __init__(self, file: IO[bytes], guests: Sequence[object], pieces: Pieces) -> None:
        super().__init__(file)
        self._guests, self._pieces = guests, pieces

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        return found.__get__(self) if found is _Loader.guest or found is _Loader.memory else found

    def guest(self, number: int) -> object:
        return self._guests[number]

    def memory(self, size: int, past: int, is_spilled: bool, contents: bytes | dict[int, str]) -> np.ndarray:
        """Return memory that begins `past` an aligned address, as the memory that was saved did."""
        room = (spill.spilled if is_spilled else np.zeros)(size + ALIGNMENT, np.uint8)
        memory = room[(past - room.ctypes.data) % ALIGNMENT :][:size]
        if isinstance(contents, dict):
            for start, name in contents.items():
                memory[start : start + PIECE_BYTES] = np.frombuffer(self._pieces.read(name), np.uint8)
                if is_spilled:
                    spill.release()
        else:
            memory[:] = np.frombuffer(contents, np.uint8)
        return memory


def _view(
    shape: tuple[int, ...], dtype: np.dtype, memory: np.ndarray, offset: int, strides: tuple, writeable: bool
) -> np.ndarray:
    array = np.ndarray(shape, dtype, memory, offset, strides)
    array.flags.writeable = writeable
    return array


def _prepared(build: Any, arguments: tuple) -> shapely.Geometry:
    shapely.prepare(shape := build(*arguments))
    return shape
