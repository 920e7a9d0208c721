name: napari-nltfnn
display_name: NLTFNN
contributions:
  commands:
    - id: napari-nltfnn.dock
      title: Complete
      python_name: napari_nltfnn._gui.dock:CompleteDock
    - id: napari-nltfnn.sample_mri
      title: Open the MRI sample
      python_name: napari_nltfnn._samples:mri
    - id: napari-nltfnn.sample_hyperspectral
      title: Open the hyperspectral sample
      python_name: napari_nltfnn._samples:hyperspectral
  widgets:
    - command: napari-nltfnn.dock
      display_name: Complete
  sample_data:
    - command: napari-nltfnn.sample_mri
      key: mri
      display_name: MRI of a head (NiBabel)
    - command: napari-nltfnn.sample_hyperspectral
      key: hyperspectral
      display_name: Indian Pines hyperspectral cube (Purdue University, CC BY 3.0)
