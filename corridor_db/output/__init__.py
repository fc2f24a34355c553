"""Files and maps made from a corridor."""
