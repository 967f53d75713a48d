"""The live page of `nearfocus explore`."""
