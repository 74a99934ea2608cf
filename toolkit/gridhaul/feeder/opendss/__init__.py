"""Unbalanced feeders: OpenDSS models, screened and then solved by OpenDSS."""
