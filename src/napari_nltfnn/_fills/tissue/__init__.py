"""Fills from like tissue: they work on dense blocks of the image, with compiled loops."""
