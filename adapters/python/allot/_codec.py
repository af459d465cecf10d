"""Python's keys and values as bytes.

A value's kind is the first byte of its metadata, and notes may follow. Plain bytes have no
metadata, so the allot command and programs in other languages read and write them too.
"""

import base64
import json
import pickle
import pickletools
from typing import Any

_TEXT, _JSON, _PICKLE, _BYTES = b"s", b"j", b"p", b"b"
# No UTF-8 starts with it, so keys of text are stored as they are.
_OTHER_KEY = b"\xff"
_PICKLE_PROTOCOL = 4
_SCALARS = (type(None), bool, int, float)


def _plain(value: Any) -> Any:
    """For json. Whatever that would not give back as it was becomes an object with one member."""
    kind = type(value)
    if kind is int and value.bit_length() > 1024:
        return {"i": hex(value)}
    if kind is str or kind in _SCALARS:
        return value
    if kind is list:
        return [_plain(each) for each in value]
    if kind is tuple:
        return {"t": [_plain(each) for each in value]}
    if kind is dict:
        return {"d": [[_plain(key), _plain(each)] for key, each in value.items()]}
    if kind is bytes:
        return {"b": base64.b64encode(value).decode()}
    raise TypeError(f"cannot store a {kind.__qualname__} without pickle; convert it, "
                    'or open the cache with serializer="pickle"')


def _restore(member: dict[str, Any]) -> Any:
    (mark, value), = member.items()
    if mark == "i":
        return int(value, 16)
    return base64.b64decode(value) if mark == "b" else {"t": tuple, "d": dict}[mark](value)


_write_json = json.JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode
_read_json = json.JSONDecoder(object_hook=_restore).decode


def to_json(value: Any) -> bytes:
    try:
        return _write_json(_plain(value)).encode("utf-8", "surrogatepass")
    except RecursionError:
        raise ValueError("cannot store a value that contains itself, or is so deep") from None


def from_json(data: bytes) -> Any:
    return _read_json(data.decode("utf-8", "surrogatepass"))


def encode_value(value: Any, pickles: bool, notes: Any = None) -> tuple[bytes, bytes]:
    """Returns the metadata and the bytes."""
    kind = type(value)
    if kind is bytes:
        mark, data = b"" if notes is None else _BYTES, value
    elif kind is str:
        mark, data = _TEXT, value.encode("utf-8", "surrogatepass")
    elif pickles and kind not in _SCALARS:
        mark, data = _PICKLE, pickle.dumps(value, _PICKLE_PROTOCOL)
    else:
        mark, data = _JSON, to_json(value)
    return mark if notes is None else mark + to_json(notes), data


def decode_value(metadata: bytes, data: bytes, pickles: bool) -> Any:
    mark = metadata[:1]
    if not mark or mark == _BYTES:
        return data
    if mark == _TEXT:
        return data.decode("utf-8", "surrogatepass")
    if mark == _JSON:
        return from_json(data)
    if mark == _PICKLE and pickles:
        return pickle.loads(data)
    raise ValueError('it is a pickle, and the cache was not opened with serializer="pickle"'
                     if mark == _PICKLE else "it was not stored by this package")


def decode_notes(metadata: bytes) -> Any:
    return from_json(metadata[1:]) if len(metadata) > 1 else None


def encode_key(key: Any, pickles: bool) -> bytes:
    kind = type(key)
    if kind is str and key:
        text: bytes = key.encode("utf-8", "surrogatepass")
        return text
    if kind is bytes:
        return b"".join((_OTHER_KEY, _BYTES, key))
    try:
        return _OTHER_KEY + _JSON + to_json(int(key) if kind is float and key.is_integer() else key)
    except TypeError:
        if not pickles:
            raise
    return _OTHER_KEY + _PICKLE + pickletools.optimize(pickle.dumps(key, _PICKLE_PROTOCOL))


def decode_key(data: bytes, pickles: bool) -> Any:
    if data.startswith(_OTHER_KEY):
        return decode_value(data[1:2], data[2:], pickles)
    return data.decode("utf-8", "surrogatepass")
