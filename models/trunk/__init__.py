"""Walking bouts and initial contacts from one IMU on the lower back, by rules and with no training.

`sensor` reads it, `levelling` finds the vertical, `facing` the forward direction, `steps` what may
be a step and when its foot lands, and `sides` which of those are steps and whose.
"""
