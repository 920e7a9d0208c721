import pytest

from napari_nltfnn._formats import libraries


@pytest.fixture
def without(monkeypatch):
    """Imitates a plain install: `without("rasterio")`."""

    def hide(*names):
        find, load = libraries.find_spec, libraries.import_module

        def refuse(name):
            if name.partition(".")[0] in names:
                raise ModuleNotFoundError(name)
            return load(name)

        monkeypatch.setattr(libraries, "find_spec", lambda name: None if name in names else find(name))
        monkeypatch.setattr(libraries, "import_module", refuse)

    return hide
