"""forebeat: an open bedside ECG monitor. A research device, not an approved one."""

__version__ = "0.1.0"
