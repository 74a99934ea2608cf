"""Reads each balanced format into the element tables of `balanced`, and files of bus positions."""
