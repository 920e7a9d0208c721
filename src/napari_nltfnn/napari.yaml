name: napari-nltfnn
display_name: NLTFNN
