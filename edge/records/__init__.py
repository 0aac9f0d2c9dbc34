"""ECG files and result tables, in and out."""
