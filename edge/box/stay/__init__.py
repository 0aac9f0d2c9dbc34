"""The stay that is being monitored, and how it comes and goes. Only the alarm loop touches these."""
