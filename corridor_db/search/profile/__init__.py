"""The kernels that fit a profile along a fixed line, on true cross-sections."""
