"""Sends minutes and alarms to what a ward already runs: HL7 v2 over MLLP, and MQTT."""
