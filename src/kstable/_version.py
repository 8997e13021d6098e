__version__ = "0.1.0"
FORMAT_VERSION = 3  # of saved and of pickled results
