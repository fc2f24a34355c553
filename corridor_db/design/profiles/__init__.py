"""The design stage of graded modes."""
