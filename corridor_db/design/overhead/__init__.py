"""Overhead lines: the towers along each such mode of a corridor that has been laid."""
