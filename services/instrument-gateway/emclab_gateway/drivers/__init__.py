"""Instruments behind four small interfaces: receiver, mast, turntable and mains network."""
