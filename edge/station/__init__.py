"""The central station: one page at the nurses' desk that watches every box. docs/station.md describes it."""
