"""The computer under the box: its pins, power, clocks, memory, watchdog and console."""
