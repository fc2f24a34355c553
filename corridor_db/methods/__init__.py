"""Routing methods: from a surface and a kit to a priced corridor."""
