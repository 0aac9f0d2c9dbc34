"""ECG files in, and result tables out."""

from edge.records.record import Record, open_record

__all__ = ["Record", "open_record"]
