"""Everything in the viewer, and the only package that imports Qt or napari."""
