import pytest
from napari.components import ViewerModel
from npe2 import PluginManifest

from napari_nltfnn._formats import libraries
from napari_nltfnn._gui.viewer import reader, writer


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


@pytest.fixture(scope="session")
def manifests():
    return [PluginManifest.from_distribution(package) for package in ("napari-nltfnn", "napari")]


@pytest.fixture
def viewer(npe2pm, manifests):
    for manifest in manifests:
        npe2pm.register(manifest, warn_disabled=False)
    return ViewerModel()


@pytest.fixture
def told(monkeypatch):
    """The warnings that napari is asked to show."""
    notices = []
    for module in (reader, writer):
        monkeypatch.setattr(module, "show_warning", notices.append)
    return notices
