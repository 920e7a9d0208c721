name: napari-nltfnn
display_name: NLTFNN
contributions:
  commands:
    - id: napari-nltfnn.read
      title: Open a volume
      python_name: napari_nltfnn._gui.viewer.reader:get_reader
    - id: napari-nltfnn.open_with_metadata
      title: Open with voxel size and metadata...
      python_name: napari_nltfnn._gui.viewer.reader:open_with_metadata
    - id: napari-nltfnn.open_folder
      title: Open a DICOM, zarr or band folder...
      python_name: napari_nltfnn._gui.viewer.reader:open_folder
    - id: napari-nltfnn.write_image
      title: Save an image with its metadata
      python_name: napari_nltfnn._gui.viewer.writer:write_image
    - id: napari-nltfnn.write_labels
      title: Save a mask
      python_name: napari_nltfnn._gui.viewer.writer:write_labels
    - id: napari-nltfnn.dock
      title: Complete
      python_name: napari_nltfnn._gui.dock:CompleteDock
    - id: napari-nltfnn.sample_mri
      title: Open the MRI sample
      python_name: napari_nltfnn._samples:mri
    - id: napari-nltfnn.sample_hyperspectral
      title: Open the hyperspectral sample
      python_name: napari_nltfnn._samples:hyperspectral
    - id: napari-nltfnn.sample_damaged_mri
      title: Open the damaged MRI sample
      python_name: napari_nltfnn._samples:damaged_mri
    - id: napari-nltfnn.sample_damaged_hyperspectral
      title: Open the damaged hyperspectral sample
      python_name: napari_nltfnn._samples:damaged_hyperspectral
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
    - command: napari-nltfnn.sample_damaged_mri
      key: damaged_mri
      display_name: Damaged MRI
    - command: napari-nltfnn.sample_damaged_hyperspectral
      key: damaged_hyperspectral
      display_name: Damaged hyperspectral cube
  readers:
    - command: napari-nltfnn.read
      accepts_directories: true
      filename_patterns: ["*.nii", "*.nii.gz", "*.hdr", "*.img", "*.dat", "*.raw", "*.bsq", "*.bil", "*.bip",
                          "*.mat", "*.npz", "*.zarr", "*.nc", "*.nc4", "*.dcm", "*.dicom", "*.ima", "*.cdf",
                          "*.nrrd", "*.nhdr", "*.mha", "*.mhd", "*.mgz", "*.mgh", "*.mgh.gz", "*.h5", "*.hdf5",
                          "*.he5", "*.par", "*.rec", "*.mnc", "*.mnc.gz", "*.head", "*.brik", "*.brik.gz", "*.v"]
  writers:
    - command: napari-nltfnn.write_image
      display_name: Volume with its metadata
      layer_types: [image]
      filename_extensions: [.nii.gz, .nii, .hdr, .img, .mat, .tif, .tiff, .npy, .npz, .zarr, .nc,
                            .nrrd, .nhdr, .mha, .mhd, .mgz, .mgh, .h5, .hdf5, .he5]
    - command: napari-nltfnn.write_labels
      display_name: Mask
      layer_types: [labels]
      filename_extensions: [.nii.gz, .nii, .hdr, .img, .mat, .tif, .tiff, .npy, .npz, .zarr, .nc,
                            .nrrd, .nhdr, .mha, .mhd, .mgz, .mgh, .h5, .hdf5, .he5]
  menus:
    napari/file/io_utilities:
      - command: napari-nltfnn.open_with_metadata
      - command: napari-nltfnn.open_folder
