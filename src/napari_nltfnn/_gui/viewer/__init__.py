"""What touches napari's layers, camera and files."""
