"""What the command line and the GUI do: read, prepare, analyse and write."""
