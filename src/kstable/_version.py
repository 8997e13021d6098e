__version__ = "0.2.0"
FORMAT_VERSION = 3  # of saved and of pickled results
