"""The stages that the commands run, and their output folder."""
