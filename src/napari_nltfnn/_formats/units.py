"""Units of length and time, which every format spells its own way."""

# symbol: (metres or seconds, the other spellings). The first spelling is that of OME-Zarr.
_LENGTHS = {
    "km": (1e3, "kilometer kilometre"),
    "m": (1.0, "meter metre"),
    "ft": (0.3048, "foot feet"),
    "in": (0.0254, "inch inches"),
    "cm": (1e-2, "centimeter centimetre"),
    "mm": (1e-3, "millimeter millimetre"),
    "µm": (1e-6, "micrometer micrometre micron um μm"),
    "nm": (1e-9, "nanometer nanometre"),
    "Å": (1e-10, "angstrom"),
    "pm": (1e-12, "picometer picometre"),
}
_TIMES = {
    "d": (86400.0, "day"),
    "h": (3600.0, "hour hr"),
    "min": (60.0, "minute"),
    "s": (1.0, "second sec"),
    "ms": (1e-3, "millisecond msec"),
    "µs": (1e-6, "microsecond usec us μs"),
    "ns": (1e-9, "nanosecond"),
}
_ALL = {**_LENGTHS, **_TIMES, "deg": (1.0, "degree degrees_east degrees_north"), "": (1.0, "pixel unknown")}
_SYMBOLS = {
    name + plural: unit for unit, (_, names) in _ALL.items() for name in names.split() for plural in ("", "s")
}


def symbol(unit: str) -> str:
    """Such as "µm" for "Microns". A unit that is not known stays as it is."""
    return _SYMBOLS.get(unit.strip().lower(), unit.strip())


def spelled_out(unit: str) -> str:
    return _ALL[unit][1].split()[0] if unit and unit in _ALL else unit


def is_length(unit: str) -> bool:
    return unit in _LENGTHS


def is_time(unit: str) -> bool:
    return unit in _TIMES


def factor(unit: str, target: str) -> float:
    """How many of `target` make one `unit`; 1 if they do not measure the same thing."""
    table = _LENGTHS if is_length(unit) else _TIMES
    return table[unit][0] / table[target][0] if unit in table and target in table else 1.0
