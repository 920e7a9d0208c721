"""Boxes, axes, masks and lazy arrays: one of each, for every layer above."""
