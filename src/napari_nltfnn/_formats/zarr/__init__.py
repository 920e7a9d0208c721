"""zarr stores: `store` is the general format, and `xarray_store` the datasets that xarray writes."""
