"""The command line as a page in the browser."""
