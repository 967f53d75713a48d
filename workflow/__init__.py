"""Studies, reports and commands, on top of all the stages."""
