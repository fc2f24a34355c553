"""The outputs of the tasks on many sites."""
