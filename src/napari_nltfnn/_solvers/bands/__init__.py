"""What the bands of a pixel say of one another: the model of all bands, and the fills that come from it."""
