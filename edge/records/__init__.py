"""ECG files in, and result tables out."""

from edge.records.record import Reading, Record, open_record

__all__ = ["Reading", "Record", "open_record"]
