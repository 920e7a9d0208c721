"""What a save did not keep: all that the source has, less what the written file has."""

from collections.abc import Collection
from filecmp import cmp
from pathlib import Path

from . import scan_tables, sidecars, stock
from .declaration import Keeps
from .errors import listed
from .plans import Plan
from .table import FORMATS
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


def losses(plan: Plan, written: Volume, copied_sidecars: Collection[Path]) -> list[str]:
    """In words. `written` is the result as it reads back."""
    row, volume = plan.row, plan.volume
    lost = []
    if not plan.copied:
        kept = {*row.keeps} & {*properties(written)}
        if volume.grid and Keeps.MAP in kept:  # a map grid holds the pixel size
            kept.add(Keeps.PIXEL_SIZE)
        lost += [kind.value for kind in properties(volume) if kind not in kept]
        if volume.grid and volume.grid.crs and written.grid and not written.grid.crs:
            lost.append("coordinate system (CRS)")
        if not (row.speaks(volume) or Keeps.HEADERS in row.keeps):
            lost += [*volume.details, *["padding value"] * bool(volume.padding)]
            lost += ["further no-data values"] * bool(volume.more_nodata and Keeps.NODATA in kept)
        lost += row.drops(volume)
    lost += ["b-values"] * bool(volume.b_values and not written.b_values)
    lost += volume.unread
    # The stock gives names, where the readers' own accounts may give only a kind.
    missing = missing_items(plan, written)
    kinds = {item.kind for item in missing}
    lost = [what for what in lost if what.partition(" (")[0] not in kinds] + stock.in_words(missing)
    others = [] if plan.copied else [name for name in volume.attached if name not in volume.companions]
    others += () if plan.copied and plan.in_place else volume.left_out
    groups = {"other contents": others, "sidecar files": _left_behind(plan, copied_sidecars)}
    return [*dict.fromkeys(lost), *(f"{kind} ({listed(names)})" for kind, names in groups.items() if names)]


def missing_items(plan: Plan, written: Volume) -> list[stock.Item]:
    if Keeps.HEADERS in plan.row.keeps and not plan.row.speaks(plan.volume):
        return []  # it holds the headers as they are, and `unread` names what they lack
    present = set(written.stock)
    return [item for item in plan.volume.stock if item not in present]


def _left_behind(plan: Plan, copied: Collection[Path]) -> list[str]:
    """The files beside the source that describe it, that were not read with it, and that the result lacks."""
    volume, source = plan.volume, plan.volume.path
    if source is None or volume.derived or not source.name or plan.in_place:
        return []
    row = FORMATS.get(volume.stored_as)
    read_too = {file.resolve() for file in (*row.files(source, volume), *row.absorbs(source))} if row else ()
    same_stem = source.parent.resolve() / sidecars.stem_of(source) == (
        plan.path.parent.resolve() / sidecars.stem_of(plan.path)
    )
    left = [
        file
        for file in sidecars.all_beside(source)
        if file.resolve() not in read_too and not (same_stem and not file.name.startswith(source.name))
    ]
    for ending, file in scan_tables.beside(source).items():
        twin = scan_tables.name_for(plan.path, ending)
        if file not in copied and not (twin.is_file() and cmp(file, twin, shallow=False)):
            left.append(file)
    return [file.name for file in left]
