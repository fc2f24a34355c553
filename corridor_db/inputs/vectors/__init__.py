"""Reading vector files, and laying their features on the grid."""
