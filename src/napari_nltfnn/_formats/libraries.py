"""The libraries behind the formats. Together they take seconds to load, and some are optional."""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

INSTALL = 'pip install "napari-nltfnn[all]"'


class Library:
    """Stands for a module, and imports it when it is first used."""

    def __init__(self, name: str) -> None:
        self._name = name

    @property
    def installed(self) -> bool:
        return find_spec(self._name.partition(".")[0]) is not None

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("__"):  # asked by tools that inspect a module's globals
            raise AttributeError(attribute)
        return getattr(import_module(self._name), attribute)


h5py = Library("h5py")
netcdf4 = Library("netCDF4")
nibabel = Library("nibabel")
nrrd = Library("nrrd")
pydicom = Library("pydicom")
rasterio = Library("rasterio")
sitk = Library("SimpleITK")
tifffile = Library("tifffile")
xarray = Library("xarray")
zarr = Library("zarr")
