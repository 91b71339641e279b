"""Carrying detections to the locator and events from it, in memory or over MQTT."""
