"""The table of alarms and its state machine."""
