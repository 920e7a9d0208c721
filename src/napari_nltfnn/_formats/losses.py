"""What a save cannot keep, by the declaration of its format."""

from .declaration import Format, Keeps
from .errors import listed
from .volume import Volume


def properties(volume: Volume) -> list[Keeps]:
    """Those that this volume has."""
    letters = volume.axes or ""
    unnamed_sizes = not letters and any(size != 1 for size in volume.scale or ())
    present = {
        Keeps.PIXEL_SIZE: volume.along("X") or volume.along("Y") or unnamed_sizes,
        Keeps.SLICE_SPACING: volume.along("Z"),
        Keeps.TIME_STEP: volume.along("T"),
        Keeps.ORIGIN: any(volume.origin or ()),
        Keeps.AFFINE: volume.affine,
        Keeps.MAP: volume.grid,
        Keeps.WAVELENGTHS: volume.wavelengths,
        Keeps.BAND_NAMES: volume.band_names,
        Keeps.COORDINATES: any(volume.coordinates or ()),
        Keeps.NODATA: volume.nodata is not None,
        Keeps.BAD_BANDS: volume.bad_slices,
        Keeps.MASK: volume.lost is not None,
        Keeps.VARIABLES: volume.companions.keys() - {volume.name},
    }
    return [kind for kind, has in present.items() if has]


def losses(row: Format, volume: Volume, *, copied: bool, in_place: bool) -> list[str]:
    """`copied`: the source's own file is written again, with other voxels."""
    lost = []
    if not copied:
        # A map grid holds the pixel size.
        kept = {*row.keeps, *[Keeps.PIXEL_SIZE] * bool(volume.grid and Keeps.MAP in row.keeps)}
        lost += [kind.value for kind in properties(volume) if kind not in kept]
        if not (row.speaks(volume) or Keeps.HEADERS in row.keeps):
            lost += [*volume.details, *["padding value"] * bool(volume.padding)]
            lost += ["further no-data values"] * bool(volume.more_nodata and Keeps.NODATA in kept)
        lost += row.drops(volume)
    lost += volume.unread
    others = [] if copied else [name for name in volume.attached if name not in volume.companions]
    others += () if copied and in_place else volume.left_out
    return [*dict.fromkeys(lost), *[f"other contents ({listed(others)})"] * bool(others)]
