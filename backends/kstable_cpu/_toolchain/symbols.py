"""The symbols that an object file needs from outside: ELF, Mach-O or COFF, all 64-bit."""

import struct
from collections.abc import Iterator


def undefined_symbols(code: bytes) -> set[str]:
    """By the names that C has for them."""
    if code.startswith(b"\x7fELF"):
        return set(_in_elf(code))
    if code.startswith(b"\xcf\xfa\xed\xfe"):
        return {name.removeprefix("_") for name in _in_mach_o(code)}
    return set(_in_coff(code))


def _text(code: bytes, start: int) -> str:
    return code[start : code.index(b"\0", start)].decode()


def _in_elf(code: bytes) -> Iterator[str]:
    symbol_table = 2  # SHT_SYMTAB
    order = "<" if code[5] == 1 else ">"
    (first,) = struct.unpack_from(f"{order}Q", code, 0x28)
    size, count = struct.unpack_from(f"{order}HH", code, 0x3A)
    sections = [
        struct.unpack_from(f"{order}4xI16xQQI", code, first + i * size) for i in range(count)
    ]
    for kind, offset, length, strings in sections:
        if kind == symbol_table:
            for name, section in struct.iter_unpack(
                f"{order}I2xH16x", code[offset : offset + length]
            ):
                if name and not section:
                    yield _text(code, sections[strings][1] + name)


def _in_mach_o(code: bytes) -> Iterator[str]:
    symbol_table = 2  # LC_SYMTAB
    external_and_undefined = 1  # N_EXT | N_UNDF
    (n_commands,) = struct.unpack_from("<I", code, 16)
    place = 32
    for _ in range(n_commands):
        command, size = struct.unpack_from("<II", code, place)
        if command == symbol_table:
            offset, count, strings = struct.unpack_from("<III", code, place + 8)
            for name, kind in struct.iter_unpack("<IB11x", code[offset : offset + 16 * count]):
                if kind == external_and_undefined:
                    yield _text(code, strings + name)
        place += size


def _in_coff(code: bytes) -> Iterator[str]:
    external = 2  # IMAGE_SYM_CLASS_EXTERNAL
    record = struct.Struct("<8sIh2xBB")
    place, count = struct.unpack_from("<II", code, 8)
    strings = place + record.size * count
    while place < strings:
        name, value, section, storage, n_auxiliary = record.unpack_from(code, place)
        if storage == external and not section and not value:
            is_long = not any(name[:4])
            yield (
                _text(code, strings + int.from_bytes(name[4:], "little"))
                if is_long
                else name.rstrip(b"\0").decode()
            )
        place += record.size * (1 + n_auxiliary)
