"""Zip members as streams, also from an archive that is cut off before its directory."""

from __future__ import annotations

import os
import struct
import threading
import zipfile
import zlib
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import BinaryIO, NamedTuple

from ledtrace.errors import LedtraceError

MAX_MEMBERS = 100_000
MAX_DIRECTORY_BYTES = 12 << 20
MAX_EXPANDED_BYTES = 256 << 30

_DEFLATE_BEST_RATIO = 1032
_MOST_BYTES_AHEAD = 1 << 24
_READ_BYTES = 1 << 14
_LOCAL_HEADER = struct.Struct("<4s2xHH4xIIIHH")
_LOCAL_MAGIC = b"PK\x03\x04"
_DIRECTORY_MAGIC = b"PK\x01\x02"
_DESCRIPTOR_MAGIC = b"PK\x07\x08"
_END_MAGIC = b"PK\x05\x06"
_END_RECORD_BYTES = 22
_ENCRYPTED = 0x01
_SIZES_FOLLOW_DATA = 0x08
_ZIP64_FIELD = 0x0001


class Member(NamedTuple):
    name: str
    header_offset: int
    flags: int
    method: int
    crc: int
    stored_bytes: int
    expanded_bytes: int
    cut: bool = False
    """The file ends inside this member, so its size and checksum cannot be checked."""


class _BoundedReads:
    """A file for `zipfile`, which would load a directory of any size in one read."""

    def __init__(self, name: str, stream: BinaryIO) -> None:
        self._name = name
        self._stream = stream
        self.seek = stream.seek
        self.tell = stream.tell

    def read(self, size: int = -1, /) -> bytes:
        if size > MAX_DIRECTORY_BYTES:
            raise LedtraceError(
                f"{self._name}: the zip directory is larger than {MAX_DIRECTORY_BYTES >> 20} MiB"
            )
        return self._stream.read(size)


class ZipArchive:
    """The members of a zip. `zipfile` lists them, but drops data at a cut and names no places."""

    def __init__(self, name: str, stream: BinaryIO) -> None:
        self.name = name
        self.size = stream.seek(0, os.SEEK_END)
        self.stored_bytes_read = 0
        self._stream = stream
        self._seeking = threading.Lock()
        self.cut = not self._has_end_record()
        self.members: dict[str, Member] = {}
        for member in self._walk_local_headers() if self.cut else self._read_directory():
            if self.members.setdefault(member.name, member) is not member:
                raise self._corrupt(member, member.header_offset, "the name is used twice")
            if len(self.members) > MAX_MEMBERS:
                raise LedtraceError(f"{name}: the zip has more than {MAX_MEMBERS:,} members")
        self._check_sizes()

    def blocks(self, member: Member, block_bytes: int) -> Iterator[bytes]:
        """The content of `member`, in pieces of at most `block_bytes`."""
        start = self._data_offset(member)
        if member.flags & _ENCRYPTED:
            raise LedtraceError(f"{self.name}: member {member.name!r} is encrypted; unzip it first")
        if member.method == zipfile.ZIP_STORED:
            blocks = self._stored(start, member.stored_bytes, block_bytes)
        elif member.method == zipfile.ZIP_DEFLATED:
            blocks = self._inflated(member, start, zlib.decompressobj(wbits=-15), block_bytes)
        else:
            raise LedtraceError(
                f"{self.name}: member {member.name!r}: expected deflate compression, "
                f"found zip method {member.method}"
            )
        crc = size = 0
        for block in blocks:
            crc = zlib.crc32(block, crc)
            size += len(block)
            if size > member.expanded_bytes:
                raise self._corrupt(member, start, "it is larger than its stated size")
            yield block
        if not member.cut and size < member.expanded_bytes:
            raise self._corrupt(member, start, "it is smaller than its stated size")
        if not member.cut and crc != member.crc:
            raise self._corrupt(member, start, f"expected CRC {member.crc:08x}, found {crc:08x}")

    def all_blocks(self, members: Sequence[Member], block_bytes: int) -> Iterator[bytes]:
        """The content of `members` in turn. Inflating bounds the speed, so two threads share it."""
        if len(members) < 3 or not all(m.expanded_bytes <= _MOST_BYTES_AHEAD for m in members):
            for member in members:
                yield from self.blocks(member, block_bytes)
            return
        from concurrent.futures import Future, ThreadPoolExecutor

        ahead: deque[Future[list[bytes]]] = deque()
        with ThreadPoolExecutor(2) as pool:
            for member in members:
                ahead.append(pool.submit(list, self.blocks(member, block_bytes)))
                if len(ahead) > 2:
                    yield from ahead.popleft().result()
            while ahead:
                yield from ahead.popleft().result()

    def _read_at(self, offset: int, size: int) -> bytes:
        if not 0 <= offset < self.size:
            return b""
        try:
            with self._seeking:
                self._stream.seek(offset)
                return self._stream.read(size)
        except OSError as error:
            raise LedtraceError(f"{self.name}: cannot read: {error.strerror}") from None

    def _stored(self, start: int, size: int, block_bytes: int) -> Iterator[bytes]:
        end = min(start + size, self.size)
        for offset in range(start, end, block_bytes):
            block = self._read_at(offset, min(block_bytes, end - offset))
            self.stored_bytes_read += len(block)
            yield block

    def _inflated(
        self, member: Member, start: int, inflater: zlib._Decompress, block_bytes: int
    ) -> Iterator[bytes]:
        offset = start
        for stored in self._stored(start, member.stored_bytes, _READ_BYTES):
            pending = stored
            try:
                while block := inflater.decompress(pending, block_bytes):
                    yield block
                    if inflater.eof:
                        break
                    pending = inflater.unconsumed_tail
            except zlib.error as error:
                cause = str(error).rpartition(": ")[2]
                raise self._corrupt(member, offset, f"bad deflate data ({cause})") from None
            if inflater.eof:
                return
            offset += len(stored)

    def _data_offset(self, member: Member) -> int:
        header = self._read_at(member.header_offset, _LOCAL_HEADER.size)
        if len(header) < _LOCAL_HEADER.size or not header.startswith(_LOCAL_MAGIC):
            raise self._corrupt(member, member.header_offset, "its header is missing")
        name_bytes: int
        extra_bytes: int
        *_, name_bytes, extra_bytes = _LOCAL_HEADER.unpack(header)
        return member.header_offset + _LOCAL_HEADER.size + name_bytes + extra_bytes

    def _has_end_record(self) -> bool:
        longest = _END_RECORD_BYTES + 0xFFFF
        tail = self._read_at(max(0, self.size - longest), longest)
        return 0 <= tail.rfind(_END_MAGIC) <= len(tail) - _END_RECORD_BYTES

    def _read_directory(self) -> Iterator[Member]:
        try:
            with zipfile.ZipFile(_BoundedReads(self.name, self._stream)) as archive:
                entries = archive.infolist()
        except (zipfile.BadZipFile, NotImplementedError, OSError, ValueError, struct.error) as bad:
            raise LedtraceError(
                f"{self.name}: corrupt zip directory before byte {self.size}: {str(bad)[:80]}"
            ) from None
        for entry in entries:
            yield Member(
                entry.filename,
                entry.header_offset,
                entry.flag_bits,
                entry.compress_type,
                entry.CRC,
                entry.compress_size,
                entry.file_size,
            )

    def _walk_local_headers(self) -> Iterator[Member]:
        offset = 0
        while len(header := self._read_at(offset, _LOCAL_HEADER.size)) == _LOCAL_HEADER.size:
            magic, flags, method, crc, stored, expanded, name_bytes, extra_bytes = (
                _LOCAL_HEADER.unpack(header)
            )
            if magic == _DIRECTORY_MAGIC:
                return
            if magic != _LOCAL_MAGIC:
                raise LedtraceError(f"{self.name}: byte {offset}: corrupt zip: no member header")
            start = offset + _LOCAL_HEADER.size + name_bytes + extra_bytes
            if start > self.size:
                return
            fields = self._read_at(offset + _LOCAL_HEADER.size, name_bytes + extra_bytes)
            zip64_sizes = _zip64_sizes(fields[name_bytes:])
            if zip64_sizes and 0xFFFFFFFF in (expanded, stored):
                expanded, stored = zip64_sizes
            name = fields[:name_bytes][:256].decode(errors="replace")
            member = Member(name, offset, flags, method, crc, stored, expanded)
            offset = start + stored
            if flags & _SIZES_FOLLOW_DATA:
                member, offset = self._with_trailing_sizes(member, start, bool(zip64_sizes))
            if offset > self.size:
                left = self.size - start
                most = left * _DEFLATE_BEST_RATIO
                yield member._replace(stored_bytes=left, expanded_bytes=most, cut=True)
                return
            yield member

    def _with_trailing_sizes(self, member: Member, start: int, zip64: bool) -> tuple[Member, int]:
        """A member written as a stream, and its end, which lies past the file's if it is cut."""
        stored = member.stored_bytes
        if member.method == zipfile.ZIP_DEFLATED:
            inflater = zlib.decompressobj(wbits=-15)
            for _ in self._inflated(
                member._replace(stored_bytes=self.size), start, inflater, 1 << 18
            ):
                pass
            stored = self.stored_bytes_read - len(inflater.unused_data)
            self.stored_bytes_read = 0
        elif not stored and self._read_at(start, 4) != _DESCRIPTOR_MAGIC:
            raise LedtraceError(
                f"{self.name}: the zip breaks off at byte {self.size}, "
                f"and the size of member {member.name!r} is lost"
            )
        offset = start + stored
        offset += 4 if self._read_at(offset, 4) == _DESCRIPTOR_MAGIC else 0
        descriptor = struct.Struct("<IQQ" if zip64 else "<III")
        crc, _, expanded = descriptor.unpack(
            self._read_at(offset, descriptor.size).ljust(descriptor.size, b"\0")
        )
        member = member._replace(crc=crc, stored_bytes=stored, expanded_bytes=expanded)
        return member, offset + descriptor.size

    def _check_sizes(self) -> None:
        members = sorted(self.members.values(), key=lambda member: member.header_offset)
        if sum(m.expanded_bytes for m in members if not m.cut) > MAX_EXPANDED_BYTES:
            raise LedtraceError(
                f"{self.name}: the zip expands to more than {MAX_EXPANDED_BYTES >> 30} GiB"
            )
        # Only members that share their data can expand further than deflate itself does.
        for member, following in pairwise(members):
            if member.header_offset + member.stored_bytes >= following.header_offset:
                raise self._corrupt(member, member.header_offset, "it overlaps the next member")

    def _corrupt(self, member: Member, offset: int, cause: str) -> LedtraceError:
        return LedtraceError(
            f"{self.name}: corrupt zip member {member.name[:60]!r} from byte {offset}: {cause}"
        )


def _zip64_sizes(extra: bytes) -> tuple[int, ...] | None:
    offset = 0
    while offset + 20 <= len(extra):
        field, size = struct.unpack_from("<HH", extra, offset)
        if field == _ZIP64_FIELD:
            return struct.unpack_from("<QQ", extra, offset + 4)
        offset += 4 + size
    return None
