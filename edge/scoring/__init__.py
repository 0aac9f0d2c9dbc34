"""Scores annotations against a reference, as ANSI/AAMI EC57 does and WFDB's comparators count."""
